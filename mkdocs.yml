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
  - tutorial.md
  - How to:
      - sign-off.md
      - assumptions.md
      - files.md
      - report.md
      - systems.md
      - limit-states.md
      - wear.md
      - evidence.md
      - load-records.md
      - modes.md
      - schemes.md
      - dependence.md
      - design.md
      - codes.md
      - many-parts.md
      - checks.md
      - plots.md
      - prior-sensitivity.md
      - pymc.md
      - simulation.md
  - Reference:
      - results.md
      - model.md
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
      - references.md
  - architecture.md
