# orthotop with DOLFINx, MPICH and adios4dolfinx, from the lock of scripts/setup. From the checkout:
#
#     docker build -f containers/Dockerfile -t orthotop .
#     docker build -f containers/Dockerfile -t orthotop:test --target test .
#
# docs/containers.md says how to run them.
ARG BASE=debian:trixie-slim

# What a run needs of the system. Python and the C compiler are in .venv/.
FROM ${BASE} AS system
WORKDIR /opt/orthotop
COPY scripts/common.sh scripts/
COPY app/orthotop/geometry/libraries.txt app/orthotop/geometry/
# Any user ID may write to the home, which takes the compiled forms, and to results/.
# hadolint ignore=SC2016
RUN bash -c 'source scripts/common.sh && apt_install ca-certificates "${gmsh_libraries[@]}"' \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --no-create-home --shell /bin/bash orthotop \
    && install -d -m 1777 /home/orthotop results
ENV PATH=/opt/orthotop/.venv/bin:$PATH UCX_TLS=self,sm,tcp


# .venv/ only points to app/, so a change of the source needs no new one.
FROM system AS environment
# For a proxy with a certificate of its own: the path of a mounted CA bundle, in both.
ARG PIP_CERT
ARG SSL_CERT_FILE
ARG CONDA_CHANNEL_ALIAS=
ARG PIP_NO_CACHE_DIR=1
COPY LICENSE environment.yml pyproject.toml ./
COPY requirements/ requirements/
COPY scripts/installer/ scripts/installer/
COPY scripts/setup scripts/
RUN touch README.md \
    && echo '__version__ = "0"' >app/orthotop/__init__.py \
    && scripts/setup \
    && apt-get clean && rm -rf /var/lib/apt/lists/* /root/.cache


# With the test tools, CalculiX, Chromium, ParaView and PrusaSlicer.
FROM environment AS test
ARG PIP_CERT
ARG PIP_NO_CACHE_DIR=1
COPY scripts/setup-tests scripts/
# The tools keep their caches in the checkout.
RUN scripts/setup-tests && chmod 1777 . && apt-get clean && rm -rf /var/lib/apt/lists/*
ENV HOME=/home/orthotop
CMD [".ci/run"]
COPY . .
RUN pip install --no-cache-dir --no-deps --no-build-isolation --editable . \
    && python -m compileall -q app && chmod -R a+rX ./* .ci
USER 1000


# The default: no test tools, and no Python of the system's.
FROM system AS run
ENV HOME=/home/orthotop
CMD ["orthotop", "--help"]
COPY --from=environment /opt/orthotop/.venv .venv
COPY . .
RUN pip install --no-cache-dir --no-deps --no-build-isolation --editable . \
    && python -m compileall -q app && chmod -R a+rX ./*
USER 1000
