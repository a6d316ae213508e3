rule simulate:
    """The path holds a digest of all that decides the numbers, so no input or param is needed."""
    output:
        f"{lab.curve_cache}/{{task}}/seeds_{{seeds}}.parquet",
    wildcard_constraints:
        task=cache.FOLDER_PATTERN,
        seeds=cache.SEEDS_PATTERN,
    resources:
        mem_mb=lambda wildcards, attempt: lab.memory_mb(wildcards, attempt),
        runtime=lambda wildcards, attempt: lab.runtime_minutes(wildcards, attempt),
    run:
        lab.simulate(wildcards)


rule record_settings:
    """The stamp from which a study's tables and figures descend."""
    output:
        f"{lab.stamp_folder}/{{study,[a-z]+}}-{{digests,[-0-9a-f]+}}.json",
    localrule: True
    run:
        lab.record(wildcards.study)
