# `make site` builds this into build/site, which opens from disk.
site_name: simcam
site_dir: build/site
use_directory_urls: false
exclude_docs: |
  /site/
  __pycache__/
hooks: [docs/site/hooks.py]
theme:
  name: readthedocs
  highlightjs: false # it would come from the network
  search_index_only: true # docs/site/search.js reads it
extra_css: [tables.css]
extra_javascript: [search.js]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # Some docstrings describe several arguments on one line.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - getting-started.md
  - gallery.md
  - viewing.md
  - Single-pixel cameras: [camera.md, lab-guide.md]
  - MRI: [mri.md, mri-physics.md, mri-formats.md, sequences.md]
  - Reconstruction: [methods.md, corrections.md, trust.md, series.md, evaluation.md, sparse.md]
  - Your own ideas: [your-own.md, training.md]
  - Measurements: [quality.md, benchmarks.md, reliability.md, benchmark-details.md]
  - Reference:
      - conventions.md
      - file-format.md
      - camera-format.md
      - api.md
      - upgrading.md
      - reference/scenes.md
      - reference/simcam.md
      - reference/recon.md
      - reference/recon.sparse.md
  - Contributing: [development.md, extending.md]
