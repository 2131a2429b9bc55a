rule fetch_file:
    """Check a network's file against its SHA-256, downloading it if need be."""
    input:
        users_source,
    output:
        "results/<study>/work/inputs/{network}/{file}",
    log:
        "results/<study>/logs/fetch_file/{network}/{file}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        entry=lambda w: {k: study.networks[w.network].get(k) for k in ("path", "url", "sha256")},
        files=lambda w: stamp(*study.users_files(w.network).values()),
    script:
        "../../scripts/fetch_file.py"


rule build_network:
    """Build and ground the true Laplacian."""
    input:
        unpack(network_files),
    output:
        "results/<study>/work/networks/{network}.json",
    log:
        "results/<study>/logs/build_network/{network}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        local_percent=LOCAL_PERCENT,
    params:
        spec=lambda w: study.network_spec(w.network),
        files=lambda w: stamp(*study.users_files(w.network).values()),
        code=code_digest("simulate"),
    script:
        "../../scripts/build_network.py"
