site_name: jaxgamlss
site_description: Distributional regression (GAMLSS) on JAX
strict: true
hooks: [docs/pages.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false  # it cannot read `a, b: ...`, so a test checks the names

nav:
  - index.md
  - getting-started.md
  - Models:
      [formulas.md, smooths.md, special-smooths.md, mixed.md, families.md, catalogue.md,
       choosing.md, categories.md, quantiles.md, batches.md]
  - Results: [prediction.md, effects.md, inference.md, plots.md, saving.md]
  - Other ways in: [command-line.md, sklearn.md, study.md, coming-from-r.md, coming-from-python.md]
  - Notebooks:
      [notebooks/1-counts.md, notebooks/2-batches.md, notebooks/3-splines.md,
       notebooks/4-spatial.md, notebooks/5-mixed.md]
  - Reference:
      [api.md, reference/functions.md, reference/fit.md, reference/batch.md, reference/families.md,
       reference/plots.md, reference/smooths.md, reference/study.md, reference/sklearn.md]
  - Background: [method.md, benchmarks.md, architecture.md, contributing.md]
