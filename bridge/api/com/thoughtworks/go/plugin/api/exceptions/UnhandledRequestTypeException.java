package com.thoughtworks.go.plugin.api.exceptions;

public class UnhandledRequestTypeException extends Exception {
    private static final long serialVersionUID = 1L;

    public UnhandledRequestTypeException(String requestName) {
        super(requestName);
    }
}
