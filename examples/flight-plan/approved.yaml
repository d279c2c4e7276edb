flight: XA204
route:
  - {name: north, latitude: 60.25, longitude: 5.5, feet: 9000, land: false}
  - {name: ridge, latitude: 61.5, longitude: 7.75, feet: 24000, land: false}
  - {name: field, latitude: 63.125, longitude: 10.5, feet: 60, land: true}
