FROM python:3.12-slim AS build
COPY pyproject.toml README.md LICENSE /src/
COPY volproc /src/volproc
ARG EXTRAS=s3
RUN python -m venv /opt/volproc && /opt/volproc/bin/pip install --no-cache-dir "/src[${EXTRAS}]"

FROM python:3.12-slim
# Kernels are cached for one kind of processor. This one runs on any x86 server with AVX2.
# Give x86-64-v4 for AVX-512, or neoverse-n1 on Arm.
ARG CPU=x86-64-v3
ENV PATH=/opt/volproc/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/volproc NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES="" \
    MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432
COPY --from=build /opt/volproc /opt/volproc
RUN useradd --uid 10001 --create-home volproc && install -d -o volproc /var/cache/volproc
USER 10001
WORKDIR /home/volproc
RUN volproc compile
CMD ["volproc", "--help"]
