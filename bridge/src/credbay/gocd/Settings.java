package credbay.gocd;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Paths;
import java.util.Locale;
import java.util.Map;
import java.util.Properties;

/** What {@code credbay gocd install} recorded in the JAR. A JVM property of the same name overrides it. */
final class Settings {
    private static final int DEFAULT_TIMEOUT_SECONDS = 30;

    final int timeoutSeconds;
    /** Whether a JVM property set the timeout, in which case credbay's config can't raise it. */
    final boolean timeoutIsFixed = !System.getProperty("credbay.timeout", "").isEmpty();

    private final Properties recorded = new Properties();

    Settings() throws IOException {
        try (InputStream in = Settings.class.getResourceAsStream("/credbay.properties")) {
            if (in != null) {
                recorded.load(in);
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

    /** The program outside the JAR, as a path or as a name to find on PATH. */
    String binary() {
        String binary = get("binary");
        return binary.isEmpty() ? "credbay" : binary;
    }

    boolean usesEmbeddedProgram() {
        return get("binary").isEmpty() && recorded.containsKey("program.sha256");
    }

    /** Unpacks the program if need be. The child keeps the server's environment, which stores read. */
    ProcessBuilder command() throws IOException {
        ProcessBuilder command = new ProcessBuilder(program(), "gocd", "serve");
        Map<String, String> environment = command.environment();
        // A JAR that names its program belongs to one installation. Any other may be copied between
        // servers, so each server's own variables choose the config.
        boolean followsServer = !recorded.containsKey("credbay.binary");
        for (String name : new String[] {"config", "profile", "home"}) {
            String variable = "CREDBAY_" + name.toUpperCase(Locale.ROOT);
            String inherited = followsServer ? environment.getOrDefault(variable, "") : "";
            String value = inherited.isEmpty() ? get(name) : System.getProperty("credbay." + name, inherited);
            if (value.isEmpty()) {
                environment.remove(variable);
            } else if (!value.equals(inherited)) {
                environment.put(variable, value);
            }
        }
        return command;
    }

    /** What to do when the program can't be started. */
    String startAdvice() {
        return usesEmbeddedProgram()
                ? "The JVM property credbay.unpack names another directory to unpack it in, and"
                        + " credbay.binary names a credbay to run instead"
                : "Run `credbay gocd install` again, or set the JVM property credbay.binary";
    }

    private String program() throws IOException {
        if (!usesEmbeddedProgram()) {
            return binary();
        }
        EmbeddedProgram.requirePlatform(recorded.getProperty("program.platform"));
        // With no property, this is the server's working directory.
        return EmbeddedProgram.unpack(Paths.get(get("unpack")).toAbsolutePath(), recorded.getProperty("program.sha256"))
                .toString();
    }

    private String get(String name) {
        String key = "credbay." + name;
        return System.getProperty(key, recorded.getProperty(key, ""));
    }
}
