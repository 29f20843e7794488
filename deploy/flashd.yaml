# For the systemd unit: /etc/flashd/flashd.yaml.
rig: lfa-1
database: sqlite:////var/lib/flashd/flashd.db
state: /var/lib/flashd/state
watch:
  - {path: /mnt/rig, polling: true}
