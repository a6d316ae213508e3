rule compare:
    """The sequences under compare.sequences, side by side."""
    input:
        lambda _: lab.targets("compare"),


use rule collect_curves as collect_compare with:
    input:
        lab.stamp("compare"),
        lambda _: lab.cached_curves("compare"),
    output:
        curves=lab.path("compare", "curves.parquet"),
    localrule: True
    params:
        study="compare",


rule tabulate_comparison:
    input:
        rules.collect_compare.output.curves,
    output:
        tables("compare"),
    localrule: True
    run:
        lab.run(publish.tabulate_comparison, "compare")


use rule draw_orders as draw_comparison with:
    input:
        lab.path("compare", "curves.parquet"),
    output:
        figure("compare", "comparison"),
    localrule: True
    params:
        study="compare",


rule nudd:
    """The paper's conjecture on the order of two-qubit NUDD."""
    input:
        lambda _: lab.targets("nudd"),


use rule collect_curves as collect_nudd with:
    input:
        lab.stamp("nudd"),
        lambda _: lab.cached_curves("nudd"),
    output:
        curves=lab.path("nudd", "curves.parquet"),
    localrule: True
    params:
        study="nudd",


rule tabulate_nudd:
    input:
        rules.collect_nudd.output.curves,
    output:
        tables("nudd"),
    localrule: True
    run:
        lab.run(publish.tabulate_nudd, "nudd")
