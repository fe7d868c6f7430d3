package credbay.gocd;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.nio.file.attribute.BasicFileAttributes;

/** Tells one version of the program outside the JAR from the next, without reading it. */
final class ProgramStamp {
    private ProgramStamp() {}

    /** Changes when the file, or a link on the way to it, does. It is null if there is nothing to run. */
    static String of(Settings settings) {
        try {
            Path program = Paths.get(settings.binary());
            if (!program.isAbsolute() || !Files.isExecutable(program)) {
                return null;
            }
            BasicFileAttributes file = Files.readAttributes(program, BasicFileAttributes.class);
            return program.toRealPath() + " " + file.fileKey() + " " + file.size() + " " + file.lastModifiedTime();
        } catch (IOException | InvalidPathException missing) {
            return null;
        }
    }
}
