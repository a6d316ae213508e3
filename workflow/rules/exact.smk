rule exact:
    """Exact orders of QDD beside the paper's formulas, up to exact.max_order."""
    input:
        lambda _: lab.targets("exact"),


rule find_exact_orders:
    input:
        lab.stamp("exact"),
    output:
        temp(f"{lab.config.results}/cache/{Path(lab.stamp('exact')).stem}-N1_{{N1}}.csv"),
    resources:
        mem_mb=1000,
        runtime=10,
    run:
        lab.run(publish.find_exact_orders, "exact", int(wildcards.N1), str(output[0]))


rule tabulate_exact_orders:
    input:
        expand(rules.find_exact_orders.output, N1=range(1, lab.config.exact.max_order + 1)),
    output:
        tables("exact"),
    localrule: True
    run:
        lab.run(publish.tabulate_exact_orders, "exact", list(map(str, input)))


use rule draw_orders as draw_exact_orders with:
    input:
        lab.path("exact", "tables/orders.csv"),
    output:
        figure("exact", "orders"),
    localrule: True
    params:
        study="exact",
