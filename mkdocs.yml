site_name: glitchfit
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [manual/mathml.py]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - toc:
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
nav:
  - index.md
  - tutorial.md
  - How to: [how-to/own-table.md, how-to/new-glitch.md, how-to/target-list.md, how-to/own-family.md, how-to/cluster.md]
  - Explanation: [model.md, methods.md]
  - Evidence: [results.md, validation.md, limits.md, performance.md]
  - Reference: [reference/commands.md, reference/python.md, reference/formats.md, reference/output.md]
  - Project: [changelog.md, developing.md]
