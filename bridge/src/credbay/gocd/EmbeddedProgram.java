package credbay.gocd;

import static java.nio.file.LinkOption.NOFOLLOW_LINKS;

import java.io.IOException;
import java.io.InputStream;
import java.math.BigInteger;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.attribute.PosixFilePermission;
import java.nio.file.attribute.PosixFilePermissions;
import java.nio.file.attribute.UserPrincipal;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Locale;
import java.util.Set;

/** The copy of credbay inside a standalone JAR, which has to be a file before it can be run. */
final class EmbeddedProgram {
    private static final String RESOURCE = "/program/credbay";
    private static final String DIRECTORY = "credbay-program";
    private static final Set<PosixFilePermission> PRIVATE = PosixFilePermissions.fromString("rwx------");

    private EmbeddedProgram() {}

    static void requirePlatform(String builtFor) throws IOException {
        if (!platform().equals(builtFor)) {
            throw new IOException("this JAR holds a program for " + builtFor + ", and the server runs on "
                    + platform() + "; install the JAR for that platform");
        }
    }

    /** Gives the program's path under {@code parent}. It is written only if it isn't there, whole. */
    static synchronized Path unpack(Path parent, String sha256) throws IOException {
        Path directory = parent.resolve(DIRECTORY);
        Path program = directory.resolve(platform().startsWith("windows") ? "credbay.exe" : "credbay");
        try {
            UserPrincipal user = makePrivate(directory);
            if (!isIntact(program, user, sha256)) {
                write(program, sha256);
            }
        } catch (FileSystemException failure) {
            // The message of most of these is only a path. Their type names the cause.
            throw new IOException("it can't be unpacked in " + directory + ": " + failure);
        }
        if (!Files.isExecutable(program)) {
            throw new IOException(program + " may not be run, probably because its file system is mounted noexec");
        }
        return program;
    }

    /** The operating system and the processor, by the names that Rust gives them. */
    private static String platform() {
        String system = System.getProperty("os.name").toLowerCase(Locale.ROOT);
        String processor = System.getProperty("os.arch").toLowerCase(Locale.ROOT);
        return system.replaceFirst("^mac.*", "macos").replaceFirst("^windows.*", "windows") + "-"
                + processor.replace("amd64", "x86_64").replace("arm64", "aarch64").replace("ppc64le", "powerpc64");
    }

    /** Makes the directory one that only the server's user can write to, and gives that user. */
    private static UserPrincipal makePrivate(Path directory) throws IOException {
        if (!Files.exists(directory, NOFOLLOW_LINKS)) {
            Files.createDirectories(directory);
        }
        if (!Files.isDirectory(directory, NOFOLLOW_LINKS)) {
            throw new IOException(directory + " is a link or a file, and must be a directory; remove it");
        }
        // A container's user may have no name to look up, but owns the files that it makes.
        Path probe = Files.createTempFile(directory, "owner", null);
        UserPrincipal user = Files.getOwner(probe);
        Files.delete(probe);
        if (!Files.getOwner(directory).equals(user)) {
            throw new IOException(directory + " belongs to another user than the server's; remove it");
        }
        restrict(directory);
        return user;
    }

    private static boolean isIntact(Path program, UserPrincipal user, String sha256) throws IOException {
        return Files.isRegularFile(program, NOFOLLOW_LINKS)
                && Files.getOwner(program).equals(user)
                && (!hasModes(program) || Files.getPosixFilePermissions(program).equals(PRIVATE))
                && digest(program).equals(sha256);
    }

    private static void write(Path program, String sha256) throws IOException {
        // The name is fixed, so that a server that is killed meanwhile leaves at most one such file.
        Path incoming = program.resolveSibling("incoming");
        try (InputStream in = EmbeddedProgram.class.getResourceAsStream(RESOURCE)) {
            if (in != null) {
                Files.copy(in, incoming, StandardCopyOption.REPLACE_EXISTING);
            }
            if (in == null || !digest(incoming).equals(sha256)) {
                throw new IOException("the program in this JAR is damaged; install the JAR again");
            }
            restrict(incoming);
            Files.move(incoming, program, StandardCopyOption.ATOMIC_MOVE);
        } finally {
            Files.deleteIfExists(incoming);
        }
    }

    /** Windows has no modes. There, the access rules of the server's own directory are inherited. */
    private static void restrict(Path path) throws IOException {
        if (hasModes(path)) {
            Files.setPosixFilePermissions(path, PRIVATE);
        }
    }

    private static boolean hasModes(Path path) {
        return path.getFileSystem().supportedFileAttributeViews().contains("posix");
    }

    private static String digest(Path file) throws IOException {
        try (InputStream in = Files.newInputStream(file)) {
            MessageDigest digest = MessageDigest.getInstance("SHA-256");
            byte[] buffer = new byte[1 << 16];
            for (int length = in.read(buffer); length != -1; length = in.read(buffer)) {
                digest.update(buffer, 0, length);
            }
            return String.format("%064x", new BigInteger(1, digest.digest()));
        } catch (NoSuchAlgorithmException missing) {
            throw new IOException("this JVM has no SHA-256", missing);
        }
    }
}
