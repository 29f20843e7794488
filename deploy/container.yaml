# For the container. Inside it flashd must listen on every interface; compose.yaml publishes the ports on loopback.
rig: lfa-1
database: postgresql+psycopg://flashd:${FLASHD_PASSWORD}@postgres/flashd
state: /var/lib/flashd/state
watch:
  - {path: /inbox, polling: true}
subscribe: tcp://host.docker.internal:5556
publish: tcp://0.0.0.0:5557
web: 0.0.0.0:8750
web_token: ${FLASHD_TOKEN}
json_logs: true
