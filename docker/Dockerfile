# Build from the project's root:  docker build -f docker/Dockerfile -t pgs .
ARG BASE=debian:bookworm-slim
FROM ${BASE}

# Debian keeps only the newest version of a package, so a pinned one would soon stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3 python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 pgs

# Kernels are compiled for a family of processors, so that they load on other machines than the
# builder. On ARM, pass --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV PATH=/opt/pgs/bin:$PATH \
    PGS_CACHE_DIR=/opt/pgs/kernels \
    NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES=""

COPY pyproject.toml README.md /src/
COPY pgs /src/pgs
COPY jobs /opt/pgs/jobs

# numba matches its cache to a source file's time, which an image layer keeps only to the second.
RUN python3 -m venv /opt/pgs \
    && pip install --no-cache-dir "/src[mpich]" \
    && find /opt/pgs/lib -path "*/site-packages/pgs/*.py" -exec touch --date=2020-01-01 {} + \
    && python -m compileall -q /opt/pgs/lib/python3*/site-packages/pgs \
    && pgs compile \
    && chmod -R a+rX /opt/pgs/kernels

USER 1000
WORKDIR /home/pgs
CMD ["mpirun", "-n", "8", "python", "-m", "pgs", "solve"]
