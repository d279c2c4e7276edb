subjects:
  - a lighthouse
  - an orchard
styles:
  - {medium: ink, mood: calm, avoid: [text, frames], seed: 11}
  - {medium: oil paint, mood: stormy, avoid: [], seed: 12}
