domain: example.org
hosts:
  - id: 1
    name: alpha
    port: 80
  - id: 2
    name: bravo
    port: 443
