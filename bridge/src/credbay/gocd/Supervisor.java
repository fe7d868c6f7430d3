package credbay.gocd;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;

/**
 * Keeps a working child, and holds each request to a deadline. GoCD has none of its own, and looks
 * secrets up under a lock that every job needs, so a caller waits for nothing but its own answer.
 */
final class Supervisor {
    /** Only the last takes requests. Any before it are finishing theirs. */
    private final List<Child> children = new ArrayList<>();
    private Settings settings;
    private long lastId;
    private boolean closed;

    Answer ask(String name, String body) throws IOException {
        long id;
        int seconds;
        Child child;
        CompletableFuture<Answer> answer;
        synchronized (this) {
            child = workingChild();
            seconds = settings.timeoutSeconds;
            id = ++lastId;
            answer = child.expect(id);
        }
        try {
            child.send(Framing.request(id, name, body));
            return answer.get(seconds, TimeUnit.SECONDS);
        } catch (TimeoutException late) {
            child.retire();
            throw new IOException("credbay gave no answer within " + seconds + " s, and is being"
                    + " restarted. If the store needs longer, raise the JVM property credbay.timeout");
        } catch (ExecutionException failed) {
            throw new IOException(failed.getCause().getMessage());
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
            throw new IOException("GoCD interrupted the request before credbay answered");
        } finally {
            child.forget(id);
        }
    }

    void close() {
        List<Child> running;
        synchronized (this) {
            closed = true;
            running = new ArrayList<>(children);
            children.clear();
        }
        for (Child child : running) {
            child.stop("GoCD unloaded the credbay plugin");
        }
    }

    private Child workingChild() throws IOException {
        if (closed) {
            throw new IOException("GoCD unloaded the credbay plugin");
        }
        if (settings == null) {
            settings = new Settings();
        }
        if (children.isEmpty() || !children.get(children.size() - 1).takesRequests()) {
            children.removeIf(Child::isStopped);
            children.add(Child.start(settings));
        }
        return children.get(children.size() - 1);
    }
}
