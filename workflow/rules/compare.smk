rule compare:
    """The sequences under compare.sequences, side by side."""
    input:
        lambda _: lab.targets("compare"),


rule collect_compare:
    """The errors of every sequence, at equal τ and at equal total time, in one table."""
    input:
        settings=lab.settings("compare"),
        simulated=lambda _: lab.cached_curves("compare"),
    output:
        curves=lab.path("compare", "curves.parquet"),
    localrule: True
    run:
        lab.collect("compare", output)


rule tabulate_comparison:
    """The measured and exact orders of every sequence, as CSV and Markdown."""
    input:
        curves=lab.path("compare", "curves.parquet"),
    output:
        tables("compare"),
    localrule: True
    run:
        lab.tabulate(lab.studies["compare"].tabulate, input, output)


rule draw_comparison:
    """The errors of all the sequences against τ and against the total time."""
    input:
        curves=lab.path("compare", "curves.parquet"),
    output:
        figure("compare", "comparison"),
    localrule: True
    run:
        lab.plot(lab.studies["compare"].draw_comparison, input, output)
