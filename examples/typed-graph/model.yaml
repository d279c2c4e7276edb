nodeTypes:
  - {id: service, shape: box, color: blue}
  - {id: job, shape: box, color: gray}
  - {id: store, shape: cylinder, color: gray}
edgeTypes:
  - {id: calls, style: solid}
  - {id: reads, style: dashed}
nodes:
  - {id: 1, name: web, type: service}
  - {id: 2, name: billing, type: service}
  - {id: 3, name: ledger, type: store}
edges:
  - {from: 1, to: 2, type: calls}
  - {from: 2, to: 3, type: reads}
