package credbay.gocd;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Keeps a working child, and holds each request to a deadline. GoCD has none of its own, and looks
 * secrets up under a lock that every job needs, so a caller waits for nothing but its own answer.
 */
final class Supervisor {
    private static final String UNLOADED = "GoCD unloaded the credbay plugin";
    private static final int TIMEOUT_QUERY_SECONDS = 5;
    private static final int UPGRADE_POLL_MILLIS = 500;

    /** Only the last takes requests. Any before it are finishing theirs. */
    private final List<Child> children = new ArrayList<>();
    private final AtomicLong lastId = new AtomicLong();
    private Settings settings;
    private boolean closed;

    Answer ask(String name, String body) throws IOException {
        long id = lastId.incrementAndGet();
        Child child;
        CompletableFuture<Answer> answer;
        synchronized (this) {
            child = workingChild();
            answer = child.expect(id);
        }
        try {
            child.send(Framing.request(id, name, body));
            return await(child, answer);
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
            child.stop(UNLOADED);
        }
    }

    /** Before it gives up, it asks the child whether a store's timeout has been raised since the install. */
    private Answer await(Child child, CompletableFuture<Answer> answer)
            throws IOException, ExecutionException, InterruptedException {
        long started = System.nanoTime();
        int seconds = settings.timeoutSeconds;
        while (true) {
            try {
                long left = TimeUnit.SECONDS.toNanos(seconds) - (System.nanoTime() - started);
                return answer.get(left, TimeUnit.NANOSECONDS);
            } catch (TimeoutException late) {
                int configured = settings.timeoutIsFixed ? 0 : configuredTimeout(child);
                if (configured <= seconds && !answer.isDone()) {
                    child.retire();
                    throw new IOException("credbay gave no answer within " + seconds + " s, and is being restarted"
                            + (settings.timeoutIsFixed
                                    ? ". If the store needs longer, raise or remove the JVM property credbay.timeout"
                                    : ""));
                }
                seconds = Math.max(seconds, configured);
            }
        }
    }

    /** Gives 0 if the child doesn't say, because it hangs or is too old to know the request. */
    private int configuredTimeout(Child child) throws InterruptedException {
        long id = lastId.incrementAndGet();
        CompletableFuture<Answer> answer = child.expect(id);
        try {
            child.send(Framing.request(id, Framing.GET_TIMEOUT, null));
            return Framing.seconds(answer.get(TIMEOUT_QUERY_SECONDS, TimeUnit.SECONDS));
        } catch (ExecutionException | TimeoutException unanswered) {
            return 0;
        } finally {
            child.forget(id);
        }
    }

    private Child workingChild() throws IOException {
        if (closed) {
            throw new IOException(UNLOADED);
        }
        if (settings == null) {
            settings = new Settings();
            if (!settings.usesEmbeddedProgram()) {
                Child.background("upgrades", this::followUpgrades);
            }
        }
        if (newest() == null || !newest().takesRequests()) {
            add(Child.start(settings));
        }
        return newest();
    }

    private synchronized Child newest() {
        return children.isEmpty() ? null : children.get(children.size() - 1);
    }

    private void add(Child child) {
        children.removeIf(Child::isStopped);
        children.add(child);
    }

    private synchronized boolean isClosed() {
        return closed;
    }

    /** Runs until the plugin is unloaded. Reading a file's times can block, so no caller does it. */
    private void followUpgrades() {
        String rejected = null;
        try {
            while (!isClosed()) {
                Thread.sleep(UPGRADE_POLL_MILLIS);
                Child running = newest();
                String stamp = ProgramStamp.of(settings);
                if (running != null && stamp != null && !stamp.equals(rejected) && running.predates(stamp)) {
                    rejected = upgrade() ? null : stamp;
                }
            }
        } catch (InterruptedException interrupted) {
            Thread.currentThread().interrupt();
        }
    }

    /** The old program keeps serving until the new one has greeted, so a broken upgrade fails no lookup. */
    private boolean upgrade() throws InterruptedException {
        Child next = Child.start(settings);
        try {
            next.greeted.get(settings.timeoutSeconds, TimeUnit.SECONDS);
        } catch (ExecutionException | TimeoutException failure) {
            String cause = failure.getCause() == null ? "it did not start in time" : failure.getCause().getMessage();
            Log.warn("the program was replaced, but the old one stays in use: " + cause);
            next.stop(cause);
            return false;
        }
        synchronized (this) {
            if (closed) {
                next.stop(UNLOADED);
            } else {
                newest().retire();
                add(next);
            }
        }
        return true;
    }
}
