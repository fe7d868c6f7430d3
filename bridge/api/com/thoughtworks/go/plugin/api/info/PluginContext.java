package com.thoughtworks.go.plugin.api.info;

public interface PluginContext {}
