package com.thoughtworks.go.plugin.api;

import java.util.List;

public class GoPluginIdentifier {
    private final String extension;
    private final List<String> versions;

    public GoPluginIdentifier(String extension, List<String> versions) {
        this.extension = extension;
        this.versions = versions;
    }

    public String getExtension() {
        return extension;
    }

    public List<String> getSupportedExtensionVersions() {
        return versions;
    }
}
