# The daemon with one district in it, for a district too large for a ConfigMap (1 MiB).
# docker build -f deploy/district.Dockerfile --build-arg DISTRICT=north.json -t north:1 FOLDER
ARG IMAGE=mer-dispatcher:0.2.0
FROM ${IMAGE}
ARG DISTRICT=district.json
COPY --chown=10001:10001 ${DISTRICT} /srv/district
