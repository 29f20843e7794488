# flashd's configuration. Quantities carry their unit, and paths are relative to this file.

rig: lfa-1
database: sqlite:///flashd.db   # or postgresql+psycopg://flashd:${FLASHD_PASSWORD}@host/flashd

# For the head of a report.
# laboratory: {name: Thermal Properties Laboratory, address: 1 Example Road, authorised_by: Head of laboratory}

# What a record says of itself (thickness, pulse, temperature) beats what is set here.
samples:
  default:
    # Left out on purpose: a wrong thickness gives a wrong number, while a shot with none
    # is stored and listed as refused until `flashd reprocess` is run.
    # thickness: 2 mm
    # thickness_uncertainty: 5 um
    # diameter: 12.7 mm          # allows for loss from the side
    # pulse: exponential:1ms     # or instantaneous, rectangular:5ms, triangular:5ms,1ms
    # detector: photon           # or thermal, for a thermopile or a pyrometer
    # detector_lag: 0.1 ms       # an effect that is known; others are left to the data
    # density: 2700 kg/m3        # with specific_heat, gives the conductivity
    # specific_heat: {20 C: 896 J/kg/K, 400 C: 1070 J/kg/K}
    # labels: {atmosphere: argon}  # free text, by which shots can be found
  # coated:                      # front to rear; the layer with no diffusivity is the unknown
  #   layers:
  #     - {thickness: 1.76 mm, density: 2700 kg/m3, specific_heat: 896 J/kg/K, diffusivity: 91.77 mm2/s}
  #     - {thickness: 0.24 mm, density: 7810 kg/m3, specific_heat: 480 J/kg/K}

watch:
  - path: inbox
    # sample: coated
    # polling: true              # for a network share
    # time_unit: ms              # for tables whose header gives none

subscribe:
  - endpoint: tcp://127.0.0.1:5556

publish: tcp://127.0.0.1:5557    # results; `off` for none
web: 127.0.0.1:8750              # any other address needs web_token
# web_edit: off                  # the pages then only show

# method: auto                   # or fit, integral_loss, integral
# model: auto                    # or opaque, translucent
# pair_wait: 5 s                 # how long a shot waits for its pulse file or sheet
# log_file: flashd.log           # as well as on standard error
# alerts: {webhook: "${FLASHD_WEBHOOK}", silence: 45 min}
