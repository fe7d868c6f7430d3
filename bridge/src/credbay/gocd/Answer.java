package credbay.gocd;

import com.thoughtworks.go.plugin.api.response.GoPluginApiResponse;
import java.util.Collections;
import java.util.Map;

/** A response code with a JSON body. */
final class Answer extends GoPluginApiResponse {
    private final int code;
    private final String body;

    Answer(int code, String body) {
        this.code = code;
        this.body = body;
    }

    /** GoCD reads only {@code message} from a failure, and chokes on any other shape. */
    static Answer error(int code, String message) {
        StringBuilder json = new StringBuilder("{\"message\":\"");
        for (char c : String.valueOf(message).toCharArray()) {
            if (c == '"' || c == '\\') {
                json.append('\\');
            }
            json.append(Character.isISOControl(c) ? ' ' : c);
        }
        return new Answer(code, json.append("\"}").toString());
    }

    /** This failure as what {@code validate} says about the field that every form has. */
    Answer asFieldError() {
        return new Answer(200, "[{\"key\":\"Store\"," + body.substring(1) + "]");
    }

    @Override
    public int responseCode() {
        return code;
    }

    @Override
    public Map<String, String> responseHeaders() {
        return Collections.emptyMap();
    }

    @Override
    public String responseBody() {
        return body;
    }
}
