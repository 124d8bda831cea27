site_name: neuro-rc
site_description: Transfer an echo state network onto emulated neuromorphic and analog hardware
strict: true
use_directory_urls: false
exclude_docs: |
  hooks.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false }
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - Start:
      - index.md
      - tutorial.md
      - concepts.md
      - reports.md
  - Data:
      - data.md
      - layout.md
      - ecg.md
      - monitor.md
      - streams.md
      - sounds.md
      - events.md
      - regression.md
      - forecasting.md
      - benchmarks.md
      - tasks.md
  - Guide:
      - teachers.md
      - nir.md
      - profiles.md
      - own-device.md
      - recordings.md
      - circuits.md
      - neurons.md
      - nodes.md
      - crossbar.md
      - transfer.md
      - energy.md
      - one-chip.md
      - studies.md
      - design-search.md
      - statistics.md
      - export.md
      - firmware.md
      - methods.md
      - api.md
      - app.md
  - Reference:
      - reference.md
      - settings.md
      - formats.md
      - speed.md
      - figures.md
      - upgrading.md
      - architecture.md
