package credbay.gocd;

import com.thoughtworks.go.plugin.api.GoApplicationAccessor;
import com.thoughtworks.go.plugin.api.GoPlugin;
import com.thoughtworks.go.plugin.api.GoPluginIdentifier;
import com.thoughtworks.go.plugin.api.annotation.Extension;
import com.thoughtworks.go.plugin.api.annotation.UnLoad;
import com.thoughtworks.go.plugin.api.info.PluginContext;
import com.thoughtworks.go.plugin.api.request.GoPluginApiRequest;
import com.thoughtworks.go.plugin.api.response.GoPluginApiResponse;
import java.io.IOException;
import java.util.Collections;

/** GoCD's secrets extension: forwards each request to {@code credbay gocd serve}, and never throws. */
@Extension
public final class CredbayPlugin implements GoPlugin {
    private final Supervisor supervisor = new Supervisor();

    /** GoCD makes one instance, and calls it from many threads. */
    public CredbayPlugin() {}

    @Override
    public void initializeGoApplicationAccessor(GoApplicationAccessor accessor) {}

    @Override
    public GoPluginIdentifier pluginIdentifier() {
        return new GoPluginIdentifier("secrets", Collections.singletonList("1.0"));
    }

    @Override
    public GoPluginApiResponse handle(GoPluginApiRequest request) {
        String name = "";
        try {
            String asked = request.requestName();
            if (!Framing.isName(asked)) {
                return Answer.error(400, "credbay does not know this request");
            }
            name = asked;
            Answer answer = supervisor.ask(name, request.requestBody());
            return answer.responseCode() == 200 ? answer : Fallback.replace(name, answer);
        } catch (IOException failure) {
            return failed(name, failure.getMessage());
        } catch (Throwable failure) {
            // Before 24.4, GoCD queues a job for ever if its lookup throws.
            return failed(name, "the credbay plugin failed: " + failure);
        }
    }

    /** Stops the child process. */
    @UnLoad
    public void unload(PluginContext context) {
        supervisor.close();
    }

    private static Answer failed(String name, String cause) {
        Log.warn(cause);
        return Fallback.replace(name, Answer.error(500, cause));
    }
}
