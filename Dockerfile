# Any image with glibc, Python 3.11 or later, and its venv module will do.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS dependencies
# Gurobi's licence forbids passing gurobipy on. For an image that others get, build with GUROBI=no.
ARG GUROBI=yes
ENV PATH=/opt/shelfplan/venv/bin:$PATH
WORKDIR /source
COPY deploy/wheels /wheels
COPY pyproject.toml constraints.txt deploy/image/requirements.py deploy/image/install ./
RUN python3 -m venv /opt/shelfplan/venv \
    && python3 requirements.py "$GUROBI" > requirements.txt \
    && ./install --requirement requirements.txt

FROM dependencies AS compiled
COPY README.md ./
COPY service service
COPY deploy/image/cpu.sh /opt/shelfplan/
RUN ./install --no-deps . \
    && . /opt/shelfplan/cpu.sh \
    && NUMBA_CACHE_DIR=/opt/shelfplan/search python3 -c "from shelfplan.solving.solve import warm_up; warm_up()" \
    && NUMBA_CACHE_DIR=/opt/shelfplan/search python3 -c "from shelfplan.uncertainty.rollout import load; load()" \
    && test -n "$(find /opt/shelfplan/search -name '*.nbc')" \
    && chmod -R a+rX /opt/shelfplan

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Shelfplan" \
    org.opencontainers.image.description="Plans what to order and what to dispose of in factories whose material expires."
COPY --from=compiled /opt/shelfplan /opt/shelfplan
COPY deploy/image/shelfplan /opt/shelfplan/bin/
ENV PATH=/opt/shelfplan/bin:/opt/shelfplan/venv/bin:$PATH \
    SHELFPLAN_HOST=0.0.0.0 \
    SHELFPLAN_DATA_DIR=/data
# The imports leave the standard library's bytecode behind, which a read-only root could not do later.
RUN chmod 755 /opt/shelfplan/bin/shelfplan \
    && useradd --uid 10001 --user-group --no-log-init --home-dir /tmp --shell /usr/sbin/nologin shelfplan \
    && install -d -o 10001 -g 0 -m 770 /data \
    && python3 -c "import shelfplan.cli, shelfplan.engine, shelfplan.streaming.service, numba"
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python3", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ.get('SHELFPLAN_PORT', 8000))); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
# A killed worker leaves its solver's process to process 1, which has to reap it.
ENTRYPOINT ["dumb-init", "--single-child", "--", "shelfplan"]
CMD ["serve"]
