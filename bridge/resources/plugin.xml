<?xml version="1.0" encoding="utf-8"?>
<go-plugin id="credbay" version="1">
  <about>
    <name>credbay</name>
    <version>0.0.0</version>
    <target-go-version>19.6.0</target-go-version>
    <description>Looks up secrets in credbay's sandboxed stores</description>
  </about>
</go-plugin>
