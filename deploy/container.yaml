# For the container. compose.yaml puts it on the host's network, so these addresses are the host's.
rig: lfa-1
database: postgresql+psycopg://flashd:${FLASHD_PASSWORD}@127.0.0.1/flashd
state: /var/lib/flashd/state
watch:
  - {path: /inbox, polling: true}
subscribe: tcp://127.0.0.1:5556
publish: tcp://127.0.0.1:5557
web: 127.0.0.1:8750
web_token: ${FLASHD_TOKEN}
json_logs: true
