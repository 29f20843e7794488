# Build from the project's root: docker build -f deploy/Dockerfile .
FROM python:3.12-slim AS build
COPY pyproject.toml README.md /source/
COPY daemon /source/daemon
COPY adapters /source/adapters
COPY examples /source/examples
RUN python -m venv /opt/flashd && /opt/flashd/bin/pip install --no-cache-dir "/source[all]"

FROM python:3.12-slim
RUN useradd --system --create-home --home-dir /var/lib/flashd flashd
COPY --from=build /opt/flashd /opt/flashd
COPY deploy/container.yaml /etc/flashd/deploy/
RUN ln -s deploy/container.yaml /etc/flashd/flashd.yaml
ENV PATH=/opt/flashd/bin:$PATH
USER flashd
WORKDIR /etc/flashd
VOLUME /var/lib/flashd
EXPOSE 5557 8750
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import os, urllib.request as r; r.urlopen(r.Request('http://127.0.0.1:8750/healthz', headers={'Authorization': 'Bearer ' + os.environ['FLASHD_TOKEN']}), timeout=5)"]
CMD ["flashd", "run"]
