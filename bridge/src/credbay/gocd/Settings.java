package credbay.gocd;

import java.io.IOException;
import java.io.InputStream;
import java.util.Locale;
import java.util.Map;
import java.util.Properties;

/** What {@code credbay gocd install} wrote into the JAR, under any JVM properties of the same names. */
final class Settings {
    private static final int DEFAULT_TIMEOUT_SECONDS = 20;

    final int timeoutSeconds;
    private final Properties installed = new Properties();

    Settings() throws IOException {
        try (InputStream in = Settings.class.getResourceAsStream("/credbay.properties")) {
            if (in != null) {
                installed.load(in);
            }
        }
        String timeout = get("timeout");
        if (timeout.isEmpty()) {
            timeoutSeconds = DEFAULT_TIMEOUT_SECONDS;
        } else if (timeout.matches("[1-9]\\d{0,8}")) {
            timeoutSeconds = Integer.parseInt(timeout);
        } else {
            throw new IOException("the JVM property credbay.timeout must be a whole number of"
                    + " seconds, such as 20, and is \"" + timeout + "\"");
        }
    }

    String binary() {
        String binary = get("binary");
        return binary.isEmpty() ? "credbay" : binary;
    }

    /** The child keeps the server's environment, which env stores and sources read. */
    ProcessBuilder command() {
        ProcessBuilder command = new ProcessBuilder(binary(), "gocd", "serve");
        Map<String, String> environment = command.environment();
        for (String name : new String[] {"config", "profile", "home"}) {
            String variable = "CREDBAY_" + name.toUpperCase(Locale.ROOT);
            String value = get(name);
            if (value.isEmpty()) {
                environment.remove(variable);
            } else {
                environment.put(variable, value);
            }
        }
        return command;
    }

    private String get(String name) {
        String key = "credbay." + name;
        return System.getProperty(key, installed.getProperty(key, ""));
    }
}
