pool: backend
servers:
  - name: alpha
    address: 192.0.2.10
    port: 8080
    rack: A1  # not in the text, and kept
  - name: bravo
    address: 192.0.2.11
    port: 8080
    rack: B4
