site_name: owc
site_description: The reference implementation of the IEEE 802.15.7r1 proposal for optical wireless links
site_dir: build/site
use_directory_urls: false  # So that the pages also open from a folder, without a server.
hooks: [docs/site/hooks.py]
watch: [README.md, spec_map.md]
exclude_docs: |
  /site/*
  !/site/style.css

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # The theme would fetch it from the network.
  navigation_depth: 3
extra_css: [site/style.css]

markdown_extensions:
  - toc: { permalink: true }

nav:
  - Start: index.md
  - Guides:
      - Generate vectors: guides/vectors.md
      - Check your transmitter: guides/transmitter.md
      - Sign off your RTL: guides/hardware.md
      - Test in your CI: guides/ci.md
      - Measure on a bench: guides/bench.md
      - Sweep error rates: guides/sweeps.md
      - Review against the proposal: guides/review.md
      - Bring your own frame: guides/own-frame.md
      - Use it from Python: guides/python.md
  - Specification:
      - Air interface: air-interface.md
      - Specification map: spec_map.md
      - Traceability matrix: traceability.html
      - Glossary: glossary.md
  - Reference:
      - Command line: commands.md
      - Python API: api.md
      - Vectors: vectors.md
      - Random vectors: random-vectors.md
      - Bit-true model: fixed-point.md
      - Checker: checking.md
      - The proposal's verdict: proposal-verdict.md
      - Diagnosis: diagnosis.md
      - Traces: traces.md
      - Testbenches: testbenches.md
      - Interop protocol: interop.md
      - MAC interop protocol: mac-interop.md
      - File formats: formats.md
      - Loops and captures without a frame: captures.md
      - SigMF extension: owc.sigmf-ext.md
      - Channel: channel.md
      - Sweeps: sweeps.md
      - Loading: loading.md
      - Nonlinearity: nonlinearity.md
      - Several emitters: mimo.md
      - LED modes: modes.md
      - Picture modes: pictures.md
      - MAC: mac.md
      - Live link: live.md
      - Streams: streams.md
      - Networks: networks.md
      - Wireshark: wireshark.md
  - Methods and results:
      - Receiver: receiver.md
      - Disturbances: disturbances.md
      - Decoder and demapper: coding.md
      - Reference curves: curves.md
      - Preamble and precoder: choices.md
      - Published results: published-results.md
      - Speed and memory: performance.md
  - Examples:
      - Python transmitter: examples/python/index.md
      - C transmitter: examples/c/index.md
      - A MAC in C: examples/c-mac/index.md
      - Verilog block: examples/verilog/index.md
      - RTL transmitter and demapper: examples/rtl/index.md
      - Frame profile: examples/frame-profile/index.md
      - LED mode: examples/plugin/index.md
      - Picture mode: examples/picture-mode/index.md
      - Air interface: examples/air-interface/index.md
  - Extending:
      - Frame profiles: frame-profiles.md
      - hb-utn: hb-utn.md
      - Plug-ins: plug-ins.md
      - Contributing: contributing.md
