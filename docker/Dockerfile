# Build from the project's root:  docker build -f docker/Dockerfile -t pgs .
ARG BASE=debian:bookworm-slim
FROM ${BASE} AS runtime

# Debian keeps only the newest version of a package, so a pinned one would soon stop building.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3 python3-venv \
    && rm -rf /var/lib/apt/lists/*
ENV PATH=/opt/pgs/bin:$PATH

FROM runtime AS build
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends gcc python3-dev \
    && rm -rf /var/lib/apt/lists/*
COPY MANIFEST.in pyproject.toml README.md setup.py /src/
COPY pgs /src/pgs
RUN python3 -m venv /opt/pgs && pip install --no-cache-dir "/src[mpich]"

FROM runtime
COPY --from=build /opt/pgs /opt/pgs
COPY jobs /opt/pgs/jobs
RUN useradd --create-home --uid 1000 pgs
USER 1000
WORKDIR /home/pgs
CMD ["mpirun", "-n", "8", "python", "-m", "pgs", "solve"]
