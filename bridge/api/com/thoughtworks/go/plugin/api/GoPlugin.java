package com.thoughtworks.go.plugin.api;

import com.thoughtworks.go.plugin.api.exceptions.UnhandledRequestTypeException;
import com.thoughtworks.go.plugin.api.request.GoPluginApiRequest;
import com.thoughtworks.go.plugin.api.response.GoPluginApiResponse;

public interface GoPlugin {
    void initializeGoApplicationAccessor(GoApplicationAccessor accessor);

    GoPluginApiResponse handle(GoPluginApiRequest request) throws UnhandledRequestTypeException;

    GoPluginIdentifier pluginIdentifier();
}
