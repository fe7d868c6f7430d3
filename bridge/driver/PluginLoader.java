import com.thoughtworks.go.plugin.api.GoPlugin;
import com.thoughtworks.go.plugin.api.annotation.Extension;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.jar.Manifest;
import java.util.zip.ZipEntry;
import java.util.zip.ZipInputStream;
import javax.xml.parsers.DocumentBuilderFactory;
import org.w3c.dom.Element;

/** Loads a plugin's JAR by GoCD's rules, and refuses what GoCD would. */
final class PluginLoader {
    private static final String API = "com.thoughtworks.go.plugin.api.";
    private static final int JAVA_8 = 52;

    /** A plugin sees the JDK and GoCD's API, and nothing else of the server's. */
    private static final class Visible extends ClassLoader {
        Visible() {
            super(ClassLoader.getPlatformClassLoader());
        }

        @Override
        protected Class<?> findClass(String name) throws ClassNotFoundException {
            if (!name.startsWith(API)) {
                throw new ClassNotFoundException(name);
            }
            return PluginLoader.class.getClassLoader().loadClass(name);
        }
    }

    private PluginLoader() {}

    static GoPlugin load(Path jar, Path work) throws Exception {
        List<String> entries = unzip(jar, work);
        checkDescriptors(work);
        ClassLoader loader = new URLClassLoader(new URL[] {work.toUri().toURL()}, new Visible());
        List<Class<?>> extensions = new ArrayList<>();
        for (String entry : entries) {
            if (!entry.endsWith(".class")) {
                continue;
            }
            String name = entry.replaceFirst("\\.class$", "").replace('/', '.');
            require(!name.startsWith(API), "the JAR holds GoCD's own " + name);
            int version = ByteBuffer.wrap(Files.readAllBytes(work.resolve(entry))).getShort(6);
            require(version == JAVA_8, name + " is not Java 8 bytecode");
            Class<?> loaded = Class.forName(name, true, loader);
            if (loaded.isAnnotationPresent(Extension.class)) {
                extensions.add(loaded);
            }
        }
        require(extensions.size() == 1, "the JAR must hold one @Extension");
        return (GoPlugin) extensions.get(0).getConstructor().newInstance();
    }

    static void require(boolean condition, String otherwise) {
        if (!condition) {
            throw new IllegalStateException(otherwise);
        }
    }

    private static List<String> unzip(Path jar, Path work) throws IOException {
        List<String> entries = new ArrayList<>();
        try (ZipInputStream zip = new ZipInputStream(Files.newInputStream(jar))) {
            for (ZipEntry entry = zip.getNextEntry(); entry != null; entry = zip.getNextEntry()) {
                if (!entry.isDirectory()) {
                    Path file = work.resolve(entry.getName());
                    Files.createDirectories(file.getParent());
                    Files.copy(zip, file);
                    entries.add(entry.getName());
                }
            }
        }
        return entries;
    }

    private static void checkDescriptors(Path work) throws Exception {
        try (InputStream in = Files.newInputStream(work.resolve("META-INF/MANIFEST.MF"))) {
            String symbolicName = new Manifest(in).getMainAttributes().getValue("Bundle-SymbolicName");
            require(symbolicName == null, "only GoCD may set Bundle-SymbolicName");
        }
        Element plugin = DocumentBuilderFactory.newInstance()
                .newDocumentBuilder()
                .parse(work.resolve("plugin.xml").toFile())
                .getDocumentElement();
        require(plugin.getTagName().equals("go-plugin"), "plugin.xml has the wrong root");
        require(plugin.getAttribute("version").equals("1"), "plugin.xml has the wrong version");
        require(plugin.getAttribute("id").matches("[\\w\\-.]{1,200}"), "plugin.xml has a bad id");
    }
}
