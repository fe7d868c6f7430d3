package credbay.gocd;

import com.thoughtworks.go.plugin.api.logging.Logger;

/** GoCD's log for this plugin. No request or lookup result is ever written to it. */
final class Log {
    private Log() {}

    static void warn(String message) {
        try {
            Logger.getLoggerFor(CredbayPlugin.class).warn(message);
        } catch (RuntimeException | LinkageError broken) {
            // A broken log must not fail a lookup, or stop the child's stderr from being drained.
            System.err.println("credbay: " + message);
        }
    }
}
