# From the top of the checkout: docker build -f deploy/Dockerfile -t mer-dispatcher:0.2.0 .
# An image cannot set its limit on open files, so run it with --ulimit nofile=16384.
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md NOTICE ./
COPY dispatcher dispatcher
# The cache goes by the sources' times, of which an image keeps only whole seconds.
RUN python -m venv /opt/dispatcher && /opt/dispatcher/bin/pip install --no-cache-dir '.[opendss]' \
    && touch -t 200001010000 /opt/dispatcher/lib/*/site-packages/dispatcher/horizon/kernels/*.py \
    && /opt/dispatcher/bin/python -P -m dispatcher.horizon.compiled

FROM python:3.11-slim
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/dispatcher dispatcher
COPY --from=build /opt/dispatcher /opt/dispatcher
COPY NOTICE /opt/dispatcher/NOTICE
ENV PATH=/opt/dispatcher/bin:$PATH DISPATCHER_DATA_DIR=/var/lib/dispatcher/data
USER 10001:10001
WORKDIR /var/lib/dispatcher
EXPOSE 8080
ENTRYPOINT ["dispatcher"]
CMD ["demo"]
