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
  features: [content.code.copy, navigation.footer]

extra_css: [wide.css]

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
            heading_level: 2
            members_order: source
            filters: ["!^_"]
            inherited_members: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/ml-researcher.md
      - guides/circuit-designer.md
      - guides/lab.md
      - guides/firmware-engineer.md
  - Explanations:
      - explanations/concepts.md
      - explanations/reports.md
      - explanations/transfer.md
      - explanations/refinement.md
      - explanations/energy.md
      - explanations/fitting.md
      - explanations/ecg.md
      - explanations/monitor.md
  - Results:
      - results/benchmarks.md
      - results/checks.md
      - results/methods.md
      - results/speed.md
  - Reference:
      - reference/data.md
      - reference/sounds-and-events.md
      - reference/regression.md
      - reference/streams.md
      - reference/teachers.md
      - reference/profiles.md
      - reference/devices.md
      - reference/equations.md
      - reference/measurements.md
      - reference/sweeps.md
      - reference/export.md
      - reference/app.md
      - reference/settings.md
      - reference/formats.md
      - reference/upgrading.md
  - API reference:
      - api/index.md
      - api/studies.md
      - api/data.md
      - api/models.md
      - api/teachers.md
      - api/profiles.md
      - api/fitting.md
      - api/networks.md
      - api/substrates.md
      - api/settings.md
  - Development:
      - development/architecture.md
      - development/figures.md
