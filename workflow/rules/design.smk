rule design:
    """A sequence optimised for the config's hardware, beside the best named one."""
    input:
        lambda _: lab.targets("design"),


rule search_design:
    """The best intervals and phases that one start of the search finds, in the cache."""
    input:
        lambda wildcards: lab.needed_files(wildcards),
    output:
        lab.computed_pattern("design"),
    resources:
        mem_mb=lambda wildcards, attempt: lab.memory_mb(wildcards, attempt),
        runtime=lambda wildcards, attempt: lab.runtime_minutes(wildcards, attempt),
    run:
        lab.compute(wildcards, output)


rule choose_design:
    """The best start, finished and scored on what the search never saw; and the winner as CSV."""
    input:
        settings=lab.settings("design"),
        starts=lambda _: lab.computed_files("design"),
    output:
        tables("design"),
    localrule: True
    run:
        lab.tabulate(lab.studies["design"].choose, input, output)


rule draw_design:
    """The winner's pulses, and its error against the flip error."""
    input:
        best=lab.path("design", "tables/best.csv"),
        sweep=lab.path("design", "tables/flip_error.csv"),
    output:
        figure("design", "design"),
    localrule: True
    run:
        lab.plot(lab.studies["design"].draw_design, input, output)
