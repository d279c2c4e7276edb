<?xml version="1.0" encoding="UTF-8"?>
<shelf room="study">
  <book id="b1">
    <title>Graph Algorithms</title>
    <price>38</price>
  </book>
  <!-- A gift from Kim. -->
  <book id="b2">
    <title>Bread &amp; Butter</title>
    <price>12</price>
  </book>
  <journal id="j1">
    <title>Coastal Sailing</title>
    <price>10</price>
  </journal>
</shelf>
