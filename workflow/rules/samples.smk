rule draw_samples:
    """Draw the samples of a batch of seeds, once for all methods."""
    input:
        unpack(network_files),
        network="results/<study>/work/networks/{network}.json",
        options=lambda w: study.sampler_files(w.network),
    output:
        kept_if_small("results/<study>/work/samples/{network}/tau{tau}/seeds{seeds}.npz"),
    log:
        "results/<study>/logs/draw_samples/{network}/tau{tau}/seeds{seeds}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=jobs.memory,
        runtime=lambda w, attempt: 20 * 3 ** (attempt - 1),
    params:
        sampling=lambda w: study.sampling(w.network),
        spec=lambda w: study.network_spec(w.network),
        files=lambda w: stamp(*study.sampler_files(w.network)),
        own=lambda w: own_code(study.work, *study.sampler_functions(w.network)),
        code=code_digest("simulate"),
    script:
        "../../scripts/draw_samples.py"
