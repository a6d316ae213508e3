from qddlab.jobs.workflow import Lab

# Reads config/config.yaml, then --configfile and --config, and checks them all before any job.
lab = Lab(workflow)


include: lab.rules


# The paper's run, and every other target that the config enables.
rule all:
    default_target: True
    input:
        lambda _: lab.targets(),
