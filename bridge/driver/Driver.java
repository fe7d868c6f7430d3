import com.thoughtworks.go.plugin.api.GoApplicationAccessor;
import com.thoughtworks.go.plugin.api.GoPlugin;
import com.thoughtworks.go.plugin.api.GoPluginIdentifier;
import com.thoughtworks.go.plugin.api.annotation.UnLoad;
import com.thoughtworks.go.plugin.api.info.PluginContext;
import com.thoughtworks.go.plugin.api.request.GoPluginApiRequest;
import com.thoughtworks.go.plugin.api.response.GoPluginApiResponse;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.Method;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;

/**
 * Stands in for a GoCD server: {@code java Driver JAR WORK_DIR} loads the plugin and calls it from 32
 * threads. The tests in tests/gocd steer it with lines of {@code ID NAME [BODY]}, URL-encoded, and get
 * {@code ID CODE JSON} back. Two names are its own: {@code children} lists the IDs of the processes
 * that the plugin has running, and {@code unload} unloads it.
 */
public final class Driver {
    private static final PrintStream OUT = new PrintStream(System.out, true, StandardCharsets.UTF_8);

    private Driver() {}

    public static void main(String[] arguments) throws Exception {
        GoPlugin plugin = PluginLoader.load(Path.of(arguments[0]), Path.of(arguments[1]));
        plugin.initializeGoApplicationAccessor(new GoApplicationAccessor() {});
        GoPluginIdentifier identifier = plugin.pluginIdentifier();
        PluginLoader.require(identifier.getExtension().equals("secrets"), "not a secrets plugin");
        PluginLoader.require(
                identifier.getSupportedExtensionVersions().equals(List.of("1.0")), "not version 1.0");
        OUT.println("loaded");

        ExecutorService threads = Executors.newFixedThreadPool(32);
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = in.readLine(); line != null; line = in.readLine()) {
            String[] parts = line.split(" ", 3);
            threads.execute(() -> OUT.println(parts[0] + " " + answer(plugin, parts)));
        }
        threads.shutdown();
        threads.awaitTermination(1, TimeUnit.MINUTES);
        unload(plugin);
    }

    private static String answer(GoPlugin plugin, String[] parts) {
        String name = URLDecoder.decode(parts[1], StandardCharsets.UTF_8);
        String body = parts.length < 3 ? null : URLDecoder.decode(parts[2], StandardCharsets.UTF_8);
        try {
            if (name.equals("children")) {
                return "200 " + ProcessHandle.current().children().map(ProcessHandle::pid).toList();
            }
            if (name.equals("unload")) {
                unload(plugin);
                return "200 null";
            }
            GoPluginApiResponse response = plugin.handle(request(name, body));
            return response.responseCode() + " " + response.responseBody();
        } catch (Throwable thrown) {
            thrown.printStackTrace();
            return "0 \"the plugin threw\"";
        }
    }

    private static void unload(GoPlugin plugin) throws ReflectiveOperationException {
        for (Method method : plugin.getClass().getDeclaredMethods()) {
            if (method.isAnnotationPresent(UnLoad.class)) {
                method.invoke(plugin, new PluginContext() {});
            }
        }
    }

    private static GoPluginApiRequest request(String name, String body) {
        return new GoPluginApiRequest() {
            @Override
            public String extension() {
                return "secrets";
            }

            @Override
            public String extensionVersion() {
                return "1.0";
            }

            @Override
            public String requestName() {
                return name;
            }

            @Override
            public Map<String, String> requestParameters() {
                return Map.of();
            }

            @Override
            public Map<String, String> requestHeaders() {
                return Map.of();
            }

            @Override
            public String requestBody() {
                return body;
            }
        };
    }
}
