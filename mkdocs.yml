site_name: bayes_ssr
site_description: A Bayesian workbench for stress-strength reliability
use_directory_urls: false # so that the built site opens from disk
theme:
  name: material
  font: false
  features: [content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_overloads: false
            show_source: false
            merge_init_into_class: true
validation:
  anchors: warn
extra_css: [tables.css]
nav:
  - Start: index.md
  - Main jobs:
      - papers.md
      - spreadsheet.md
      - limit-states.md
      - fatigue.md
      - prior-sensitivity.md
  - More jobs:
      - sign-off.md
      - report.md
      - systems.md
      - evidence.md
      - design.md
      - checks.md
      - simulation.md
      - pymc.md
  - Reference:
      - results.md
      - methods.md
      - families.md
      - priors.md
      - limits.md
      - saved-format.md
      - upgrading.md
      - api.md
  - Evidence:
      - validation.md
      - coverage.md
      - Errata: errata.md
      - benchmarks.md
  - architecture.md
