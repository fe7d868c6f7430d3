package credbay.gocd;

import java.io.IOException;
import java.io.OutputStream;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;

/**
 * One {@code credbay gocd serve} process. Whatever can block (starting it, writing to a pipe that it
 * has stopped reading, killing it) happens on a thread of its own, never on a caller's.
 */
final class Child {
    private static final int LOG_LINE_LIMIT = 8192;
    private static final byte[] NO_MORE = new byte[0];

    /** Completes once the process has shown that it speaks the protocol, and fails if it stops first. */
    final CompletableFuture<Void> greeted = new CompletableFuture<>();

    private final Settings settings;
    private final BlockingQueue<byte[]> outbox = new LinkedBlockingQueue<>();
    private final Map<Long, CompletableFuture<Answer>> waiting = new HashMap<>();
    private Process process;
    private volatile String stamp;
    private boolean retired;
    private IOException stopped;

    private Child(Settings settings) {
        this.settings = settings;
    }

    static Child start(Settings settings) {
        Child child = new Child(settings);
        background("answers", child::run);
        return child;
    }

    synchronized boolean takesRequests() {
        return !retired && stopped == null && (process == null || process.isAlive());
    }

    synchronized boolean isStopped() {
        return stopped != null;
    }

    /** Whether it is serving, and was started from another version of the program than this one. */
    boolean predates(String currentStamp) {
        return greeted.isDone() && takesRequests() && !currentStamp.equals(stamp);
    }

    /** Registers a request. Every call is paired with one of {@link #forget}. */
    synchronized CompletableFuture<Answer> expect(long id) {
        CompletableFuture<Answer> answer = new CompletableFuture<>();
        if (stopped != null) {
            answer.completeExceptionally(stopped);
        }
        waiting.put(id, answer);
        return answer;
    }

    void send(byte[] request) {
        outbox.add(request);
    }

    synchronized void forget(long id) {
        waiting.remove(id);
        stopIfRetiredAndIdle();
    }

    /** Takes no more requests. The process is stopped when those under way have ended. */
    synchronized void retire() {
        retired = true;
        stopIfRetiredAndIdle();
    }

    private void stopIfRetiredAndIdle() {
        if (retired && waiting.isEmpty()) {
            stop("credbay was restarted");
        }
    }

    /** Fails every request under way with this cause, and kills the process. */
    synchronized void stop(String cause) {
        if (stopped != null) {
            return;
        }
        stopped = new IOException(cause);
        greeted.completeExceptionally(stopped);
        for (CompletableFuture<Answer> answer : waiting.values()) {
            answer.completeExceptionally(stopped);
        }
        outbox.clear();
        outbox.add(NO_MORE);
        // Killing closes the streams, which would lose what a dead process last wrote to stderr.
        if (process != null && process.isAlive()) {
            background("kill", process::destroyForcibly);
        }
    }

    private void run() {
        Process started;
        try {
            stamp = ProgramStamp.of(settings);
            started = settings.command().start();
        } catch (IOException | RuntimeException | Error failure) {
            stop("credbay could not be started: " + failure.getMessage() + ". " + settings.startAdvice());
            return;
        }
        String cause;
        try {
            if (!adopt(started)) {
                started.destroyForcibly();
                return;
            }
            background("log", () -> drainStderr(started));
            readAnswers(started);
            boolean exited = started.waitFor(200, TimeUnit.MILLISECONDS);
            cause = exited ? "it exited with status " + started.exitValue() : "it closed its output";
        } catch (IOException failure) {
            cause = failure.getMessage();
        } catch (InterruptedException | RuntimeException | Error failure) {
            cause = failure.toString();
        }
        stop(settings.binary() + " stopped before it answered: " + cause + ". The next request starts"
                + " it again; plugin-credbay.log on the GoCD server may say more");
    }

    private synchronized boolean adopt(Process started) {
        process = started;
        return stopped == null;
    }

    private void readAnswers(Process started) throws IOException {
        Lines lines = new Lines(started.getInputStream(), Framing.ANSWER_LIMIT);
        String greeting = lines.next();
        if (greeting == null) {
            return;
        }
        if (!greeting.equals(Framing.GREETING)) {
            throw new IOException("it did not begin with \"" + Framing.GREETING + "\", so it is not a"
                    + " credbay that this JAR can use");
        }
        greeted.complete(null);
        // Requests hold the form's secrets, so none is written before the greeting shows that this is credbay.
        background("requests", () -> writeRequests(started));
        String line;
        while ((line = lines.next()) != null && lines.wasWhole()) {
            deliver(Framing.answer(line));
        }
    }

    private synchronized void deliver(Framing.Addressed addressed) {
        CompletableFuture<Answer> answer = waiting.get(addressed.id);
        if (answer != null) {
            answer.complete(addressed.answer);
        }
    }

    private void writeRequests(Process started) {
        try (OutputStream out = started.getOutputStream()) {
            byte[] request;
            while ((request = outbox.take()) != NO_MORE) {
                out.write(request);
                out.flush();
            }
        } catch (IOException | InterruptedException failure) {
            // The thread that reads answers reports how the process ended, which says more than this failure.
            retire();
        }
    }

    private static void drainStderr(Process started) {
        Lines lines = new Lines(started.getErrorStream(), LOG_LINE_LIMIT);
        try {
            String line;
            while ((line = lines.next()) != null) {
                Log.warn(line);
            }
        } catch (IOException closed) {
            // Killing the process closes its streams.
        }
    }

    static void background(String job, Runnable work) {
        Thread thread = new Thread(work, "credbay-" + job);
        thread.setDaemon(true);
        thread.start();
    }
}
