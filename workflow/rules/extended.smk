rule extended:
    """QDD on every cell up to extended.max_order."""
    input:
        lambda _: lab.targets("extended"),


rule collect_extended:
    """The errors of every cell, seed and τ in one table."""
    input:
        settings=lab.settings("extended"),
        simulated=lambda _: lab.cached_curves("extended"),
    output:
        curves=lab.path("extended", "curves.parquet"),
    localrule: True
    run:
        lab.collect("extended", output)


rule fit_extended_slopes:
    """The slope of every error, Tables I and II at this size, and a summary."""
    input:
        curves=lab.path("extended", "curves.parquet"),
    output:
        tables("extended"),
    localrule: True
    run:
        lab.tabulate(lab.studies["extended"].fit, input, output)


rule draw_extended_orders:
    """Heat maps of the four measured orders over (N1, N2)."""
    input:
        slopes=lab.path("extended", "tables/slopes.csv"),
    output:
        figure("extended", "orders"),
    localrule: True
    run:
        lab.plot(lab.studies["extended"].draw_orders, input, output)
