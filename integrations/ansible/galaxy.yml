namespace: ambit
name: templates
version: 0.1.0
readme: README.md
description: Pull an edit of a templated file on a host back into the inventory's variables.
authors: [The Ambit project]
license: [MIT, Apache-2.0]
tags: [tools]
build_ignore: [tests, pyproject.toml]
