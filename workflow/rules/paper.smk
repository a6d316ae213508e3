rule collect_curves:
    input:
        lab.stamp("paper"),
        lambda _: lab.cached_curves("paper"),
    output:
        curves=lab.path("paper", "curves.parquet"),
        intermediate=lab.path("paper", "intermediate.parquet"),
    localrule: True
    params:
        study="paper",
    run:
        lab.collect(params.study, output)


rule fit_slopes:
    input:
        rules.collect_curves.output.curves,
    output:
        tables("paper"),
    localrule: True
    run:
        lab.run(publish.fit_slopes, "paper")


rule draw_orders:
    input:
        lab.path("paper", "tables/slopes.csv"),
    output:
        figure("paper", "orders"),
    localrule: True
    params:
        study="paper",
    run:
        lab.draw(params.study, output)


use rule draw_orders as draw_single_axis with:
    input:
        lab.path("paper", "tables/slopes.csv"),
        lambda wildcards: lab.check_figure("paper", f"single_axis_N2_{wildcards.N2}"),
    output:
        figure("paper", "single_axis_N2_{N2}", N2="{N2}"),
    localrule: True


use rule draw_orders as draw_distance with:
    input:
        lab.path("paper", "tables/slopes.csv"),
        lambda wildcards: lab.check_figure("paper", f"distance_N2_{wildcards.N2}"),
    output:
        figure("paper", "distance_N2_{N2}", N2="{N2}"),
    localrule: True


use rule draw_orders as draw_intermediate with:
    input:
        rules.collect_curves.output.intermediate,
        lambda wildcards: lab.check_figure("paper", f"intermediate_N2_{wildcards.N2}"),
    output:
        figure("paper", "intermediate_N2_{N2}", N2="{N2}"),
    localrule: True


use rule draw_orders as draw_sequence with:
    input:
        lab.stamp("paper"),
    output:
        figure("paper", "sequence"),
    localrule: True
