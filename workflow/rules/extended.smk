rule extended:
    """QDD on every cell up to extended.max_order."""
    input:
        lambda _: lab.targets("extended"),


use rule collect_curves as collect_extended with:
    input:
        lab.stamp("extended"),
        lambda _: lab.cached_curves("extended"),
    output:
        curves=lab.path("extended", "curves.parquet"),
    localrule: True
    params:
        study="extended",


rule fit_extended_slopes:
    input:
        rules.collect_extended.output.curves,
    output:
        tables("extended"),
    localrule: True
    run:
        lab.run(publish.fit_slopes, "extended")


use rule draw_orders as draw_extended_orders with:
    input:
        lab.path("extended", "tables/slopes.csv"),
    output:
        figure("extended", "orders"),
    localrule: True
    params:
        study="extended",
