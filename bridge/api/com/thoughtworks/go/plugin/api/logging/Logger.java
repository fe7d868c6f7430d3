package com.thoughtworks.go.plugin.api.logging;

/** Under the test driver, stderr stands for GoCD's log. */
public class Logger {
    public static Logger getLoggerFor(Class<?> owner) {
        return new Logger();
    }

    public void warn(String message) {
        System.err.println("WARN " + message);
    }
}
