rule robustness:
    """Where more pulses stop helping, as an imperfection grows."""
    input:
        lambda _: lab.targets("robustness"),


use rule collect_curves as collect_robustness with:
    input:
        lab.stamp("robustness"),
        lambda _: lab.cached_curves("robustness"),
    output:
        curves=lab.path("robustness", "curves.parquet"),
    localrule: True
    params:
        study="robustness",


rule tabulate_robustness:
    input:
        rules.collect_robustness.output.curves,
    output:
        tables("robustness"),
    localrule: True
    run:
        lab.run(publish.tabulate_robustness, "robustness")


use rule draw_orders as draw_robustness with:
    input:
        lab.path("robustness", "tables/distance.csv"),
    output:
        figure("robustness", "robustness"),
    localrule: True
    params:
        study="robustness",
