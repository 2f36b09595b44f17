# The hooks use the project's own pinned tools, so they agree with `make lint`.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        pass_filenames: false
        files: \.py$|^pyproject\.toml$
