# One image for the Prefect server, the flow, the Dask scheduler and the workers, so that versions agree.
#
#   docker build -f deploy/Dockerfile -t avhrr-restore .
FROM python:3.11-slim AS build
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY src /source/src
RUN python -m venv /opt/avhrr \
    && /opt/avhrr/bin/pip install --no-cache-dir --constraint /source/constraints.txt "/source[kubernetes,s3]"

FROM python:3.11-slim
# rasterio's wheel uses the system's expat.
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 avhrr && install -d -o avhrr /home/avhrr/.prefect
COPY --from=build /opt/avhrr /opt/avhrr
COPY deploy/dask.yaml /etc/dask/dask.yaml
COPY deploy/kubernetes.toml deploy/dask-cluster.yaml /home/avhrr/deploy/
ENV PATH=/opt/avhrr/bin:$PATH \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/avhrr/ui
# This serves processors like the builder's. On others, set NUMBA_CACHE_DIR to a folder that lasts.
RUN avhrr-restore compile
# By number, which Kubernetes can tell from root.
USER 1000
WORKDIR /home/avhrr
CMD ["avhrr-restore", "--help"]
