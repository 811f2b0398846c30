# From the repository's root: docker build --file docker/Dockerfile --tag coterie .
ARG PYTHON=3.11

FROM python:${PYTHON}-slim-bookworm AS build
# For example [confluent] or [ray].
ARG EXTRAS=""
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY coterie coterie
RUN python -m venv /opt/coterie \
    && /opt/coterie/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS}"

FROM python:${PYTHON}-slim-bookworm
COPY --from=build /opt/coterie /opt/coterie
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/coterie coterie \
    && install --directory --owner coterie --group coterie /var/lib/coterie /var/cache/coterie
# Numba uses a compiled kernel only on the CPU that it was compiled for, so compile for any.
ENV PATH=/opt/coterie/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/coterie
USER 10001:10001
WORKDIR /var/lib/coterie
# Numba wants to write to its cache, under whatever user id it is run.
RUN coterie warmup && chmod -R a+rwX /var/cache/coterie
ENV COTERIE_HTTP__LISTEN=0.0.0.0:9464
VOLUME /var/lib/coterie
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:9464/healthz')"]
ENTRYPOINT ["coterie"]
CMD ["run"]
