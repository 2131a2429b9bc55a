rule fetch_file:
    """Check a network's file against its SHA-256, downloading it if need be."""
    input:
        pinned_source,
    output:
        study.fetched,
    log:
        f"{LOGS}/fetch_file/{{network}}/{{file}}.log",
    priority: TOP_PRIORITY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        entry=lambda w: {k: study.networks[w.network].get(k) for k in ("path", "url", "sha256")},
        files=users_files,
        code=code("fetch_file"),
    script:
        "../../scripts/fetch_file.py"


rule build_network:
    """Build and ground the true Laplacian."""
    input:
        unpack(lambda w: study.network_inputs(w.network)),
    output:
        study.network,
    log:
        f"{LOGS}/build_network/{{network}}.log",
    priority: TOP_PRIORITY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        spec=lambda w: study.network_spec(w.network),
        files=users_files,
        code=code("build_network"),
    script:
        "../../scripts/build_network.py"


rule draw_samples:
    """Draw and store a simulator's samples, which all methods share."""
    input:
        unpack(sampler_inputs),
    output:
        study.samples,
    log:
        f"{LOGS}/draw_samples/{{network}}/tau{{tau}}_seeds{{seeds}}.log",
    priority: TOP_PRIORITY
    localrule: True
    conda:
        ENVIRONMENT
    params:
        sampling=fitting.sampling,
        spec=lambda w: study.network_spec(w.network),
        seeds=lambda w: list(seed_range(w.seeds)),
        code=code("draw_samples"),
    script:
        "../../scripts/draw_samples.py"
