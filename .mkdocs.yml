site_name: lvgp_bayes
site_description: Latent-variable Gaussian processes for tables of numbers and categories
theme:
  name: material
  font: false
hooks: [docs/site_hooks.py]
exclude_docs: "*.py"
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_"]
            heading_level: 3
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
nav:
  - Getting started: index.md
  - Installing: install.md
  - Guides:
      - auto.md
      - fitting.md
      - families.md
      - plots.md
      - comparing.md
      - effects.md
      - blocks.md
      - decisions.md
      - tables.md
      - files.md
      - saved-fits.md
      - command-line.md
      - report.md
      - neighbours.md
      - large-jobs.md
  - model.md
  - pitfalls.md
  - Evidence:
      - accuracy.md
      - performance.md
      - paper.md
  - Notebooks:
      - notebooks/01-first-fit.md
      - notebooks/02-mle-and-posterior.md
      - notebooks/03-latent-ellipses.md
      - notebooks/04-baselines.md
      - notebooks/05-a-decision.md
      - notebooks/06-pass-fail.md
  - reference.md
  - Developing:
      - contributing.md
      - architecture.md
