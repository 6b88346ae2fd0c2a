# `mkdocs serve` shows the manual, and `mkdocs build` writes it to site/. Any warning fails the build.
site_name: mqop
strict: true
use_directory_urls: false
hooks: [docs/theme/layout.py, docs/theme/formulas.py, docs/theme/reference.py]
exclude_docs: /theme/*.py
watch: [README.md, CONTRIBUTING.md, src]

# The paths are those of the checkout, which layout.py gives to the site.
nav:
  - Home: README.md
  - Getting started:
      - Tutorial: docs/tutorial.md
      - Gallery: docs/gallery.md
      - Upgrading: docs/upgrading.md
  - Solving:
      - Acoustics: docs/acoustics.md
      - Geometry: docs/geometry.md
      - File formats: docs/formats.md
      - Case file: docs/case-file.md
      - Command line: docs/command-line.md
      - Accuracy: docs/accuracy.md
  - The matrix-free core:
      - Operator: docs/operator.md
      - Lattice: docs/lattice.md
      - Krylov solvers: docs/solvers.md
      - The paper: docs/paper.md
  - Methods:
      - The three methods: docs/method.md
      - Global bases: docs/global-bases.md
      - Performance: docs/performance.md
  - Reference:
      - API at a glance: docs/api.md
      - API reference: docs/reference.md
      - Saved format: docs/saved-format.md
  - Development:
      - Contributing: CONTRIBUTING.md
      - Architecture: docs/architecture.md
      - Extending: docs/extending.md
      - Benchmarks: benchmarks/README.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site asks nothing of any other host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight, toc.follow]
  palette:
    primary: blue grey
extra:
  generator: false
extra_css: [docs/theme/style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.inlinehilite
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search:
      separator: '[\s\-.,()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            allow_inspection: false  # The source is read, and never imported.
            docstring_style: numpy
            docstring_section_style: list
            extensions: [dataclasses, docs/theme/docstrings.py]
            heading_level: 3
            line_length: 80
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
