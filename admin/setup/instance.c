/* Reading, editing and reloading Postfix with postconf(1) and postfix(1). */
#include "admin/setup/instance.h"

#include "admin/check/postconf.h"
#include "admin/setup/programs.h"
#include "smime/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <glib/gstdio.h>
#include <sys/file.h>
#include <unistd.h>

#define LIBRARY_PATH "LD_LIBRARY_PATH"

/* Postfix waits for a main.cf that is younger, since an editor may still be writing it. */
#define FILE_AGE_SECONDS 3

const char *const instance_file_names[FILE_COUNT] = {"main.cf", "master.cf"};

void instance_files_clear(InstanceFiles *files)
{
    for (size_t i = 0; i < FILE_COUNT; i++)
        g_clear_pointer(&files->content[i], g_bytes_unref);
}

bool instance_files_read(const char *folder, InstanceFiles *files, GError **error)
{
    for (size_t i = 0; i < FILE_COUNT; i++) {
        g_autofree char *path = g_build_filename(folder, instance_file_names[i], NULL);
        g_autoptr(GBytes) content = file_read(path, error);

        if (content == NULL)
            return false;
        files->content[i] = slice_copy(slice_of_bytes(content));
    }
    return true;
}

static char *find_command(const PostfixInstance *postfix, const char *name, GError **error)
{
    const char *const folders[] = {postfix->commands, "/usr/sbin"};
    char *path = g_find_program_in_path(name);

    for (size_t i = 0; path == NULL && i < G_N_ELEMENTS(folders); i++) {
        g_autofree char *candidate = g_build_filename(folders[i], name, NULL);

        if (*folders[i] != '\0' && g_file_test(candidate, G_FILE_TEST_IS_EXECUTABLE))
            path = g_steal_pointer(&candidate);
    }
    if (path == NULL)
        return fail_null(error, ERROR_CONFIG,
                         "Postfix's command %s is neither on PATH nor in command_directory", name);
    return path;
}

static char *run_in(const PostfixInstance *postfix, const char *folder, const char *command,
                    const char *const *arguments, GError **error)
{
    g_autofree char *path = find_command(postfix, command, error);
    g_autoptr(GStrvBuilder) builder = g_strv_builder_new();

    if (path == NULL)
        return NULL;
    g_strv_builder_add_many(builder, path, "-c", folder, NULL);
    g_strv_builder_addv(builder, (const char **)arguments);

    g_auto(GStrv) words = g_strv_builder_end(builder);
    g_auto(GStrv) environment =
        g_environ_setenv(g_strdupv(postfix->environment), "MAIL_CONFIG", folder, true);

    return program_run(words, environment, error);
}

char *instance_run(const PostfixInstance *postfix, const char *command,
                   const char *const *arguments, GError **error)
{
    return run_in(postfix, postfix->folder, command, arguments, error);
}

/* postconf cannot say where it is itself, so these two values come straight from main.cf. */
static void locate_commands(PostfixInstance *postfix)
{
    g_autofree char *text = slice_to_string(slice_of_bytes(postfix->files.content[FILE_MAIN_CF]));
    g_autoptr(SetupConfig) config = setup_config_new();

    setup_config_set(config, SECTION_MAIN, "config_directory", postfix->folder);
    setup_config_add_main(config, text);

    g_autofree char *imported = setup_config_effective(config, SECTION_MAIN, "import_environment");
    const char *found = strstr(imported, LIBRARY_PATH "=");
    const char *theirs = found != NULL ? found + strlen(LIBRARY_PATH "=") : "";
    const char *ours = g_getenv(LIBRARY_PATH);
    g_autofree char *libraries =
        g_strdup_printf("%.*s%s%s", (int)strcspn(theirs, " \t,}"), theirs,
                        ours != NULL && *ours != '\0' ? ":" : "", ours != NULL ? ours : "");

    postfix->commands = setup_config_effective(config, SECTION_MAIN, "command_directory");
    postfix->environment = g_get_environ();
    if (strcspn(theirs, " \t,}") > 0)
        postfix->environment =
            g_environ_setenv(postfix->environment, LIBRARY_PATH, libraries, true);
}

static SetupConfig *read_config(const PostfixInstance *postfix, const char *folder, GError **error)
{
    g_autofree char *main_cf = run_in(postfix, folder, "postconf", WORDS("-n"), error);
    g_autofree char *master_cf =
        main_cf != NULL ? run_in(postfix, folder, "postconf", WORDS("-M"), error) : NULL;

    if (master_cf == NULL)
        return NULL;

    SetupConfig *config = setup_config_new();

    setup_config_add_main(config, main_cf);
    setup_config_set(config, SECTION_MAIN, "config_directory", NULL); /* postconf adds it */
    setup_config_add_master(config, master_cf);
    return config;
}

static bool read_defaults(PostfixInstance *postfix, GError **error)
{
    g_autofree char *text = instance_run(postfix, "postconf", WORDS("-d"), error);
    g_auto(GStrv) lines = g_strsplit(text != NULL ? text : "", "\n", -1);

    for (char **line = lines; *line != NULL; line++)
        postconf_assign(postfix->config->defaults, *line);
    g_hash_table_insert(postfix->config->defaults, g_strdup("config_directory"),
                        g_strdup(postfix->folder));
    return text != NULL;
}

PostfixInstance *instance_open(const char *folder, GError **error)
{
    g_autoptr(PostfixInstance) postfix = g_new0(PostfixInstance, 1);
    g_autoptr(GError) cause = NULL;

    folder = folder != NULL ? folder : g_getenv("MAIL_CONFIG");
    postfix->folder = g_canonicalize_filename(folder != NULL ? folder : "/etc/postfix", NULL);
    postfix->lock = open(postfix->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (flock(postfix->lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return fail_null(error, ERROR_SYSTEM, "another setup is working on %s", postfix->folder);
    if (!instance_files_read(postfix->folder, &postfix->files, &cause))
        return fail_null(error, ERROR_CONFIG,
                         "%s; install Postfix, or name its folder with --mta-config; for Sendmail, "
                         "use \"sealwax init\"",
                         cause->message);
    locate_commands(postfix);
    postfix->config = read_config(postfix, postfix->folder, error);
    if (postfix->config == NULL || !read_defaults(postfix, error))
        return NULL;
    postfix->queue = setup_config_effective(postfix->config, SECTION_MAIN, "queue_directory");
    return g_steal_pointer(&postfix);
}

void instance_free(PostfixInstance *postfix)
{
    if (postfix == NULL)
        return;
    if (postfix->lock >= 0)
        close(postfix->lock);
    instance_files_clear(&postfix->files);
    setup_config_free(postfix->config);
    g_strfreev(postfix->environment);
    g_free(postfix->commands);
    g_free(postfix->queue);
    g_free(postfix->folder);
    g_free(postfix);
}

static void backdate(const char *path)
{
    const struct timespec then = {.tv_sec = time(NULL) - FILE_AGE_SECONDS};

    utimensat(AT_FDCWD, path, (struct timespec[]){then, then}, 0);
}

static bool write_files(const char *folder, const InstanceFiles *files, GError **error)
{
    /* main.cf comes last, since a process that starts reads it without a reload. */
    for (size_t i = FILE_COUNT; i-- > 0;) {
        g_autofree char *name = g_build_filename(folder, instance_file_names[i], NULL);
        g_autofree char *target = realpath(name, NULL);
        const char *path = target != NULL ? target : name;
        g_autoptr(GBytes) present = file_read(path, NULL);

        if (present != NULL && g_bytes_equal(present, files->content[i]))
            continue;
        if (!file_rewrite(path, files->content[i], 0644, error))
            return false;
        backdate(path);
    }
    return true;
}

bool instance_install(const PostfixInstance *postfix, const InstanceFiles *files, GError **error)
{
    return write_files(postfix->folder, files, error);
}

typedef char ScratchFolder;

static void scratch_remove(ScratchFolder *folder)
{
    g_autoptr(GDir) listing = g_dir_open(folder, 0, NULL);
    const char *name;

    while (listing != NULL && (name = g_dir_read_name(listing)) != NULL) {
        g_autofree char *path = g_build_filename(folder, name, NULL);

        g_unlink(path);
    }
    g_rmdir(folder);
    g_free(folder);
}

G_DEFINE_AUTOPTR_CLEANUP_FUNC(ScratchFolder, scratch_remove)

typedef enum {
    EDIT_PARAMETER,
    EDIT_NO_PARAMETER,
    EDIT_SERVICE,
    EDIT_NO_SERVICE,
    EDIT_COUNT,
} PostconfEdit;

/* A service is written as a whole, since postconf -P takes no value with a blank. */
static char *format_edit(const SetupConfig *wanted, const SetupChange *change, PostconfEdit *kind)
{
    if (!setup_section_is_service(change->section)) {
        *kind = change->after != NULL ? EDIT_PARAMETER : EDIT_NO_PARAMETER;
        return g_strconcat(change->name, change->after != NULL ? " = " : NULL, change->after, NULL);
    }
    *kind = setup_config_get(wanted, change->section, SERVICE_COLUMNS) != NULL ? EDIT_SERVICE
                                                                               : EDIT_NO_SERVICE;
    if (*kind == EDIT_NO_SERVICE)
        return g_strdup(change->section);

    g_autofree char *line = setup_service_format(wanted, change->section);

    return g_strconcat(change->section, "=", line, NULL);
}

static bool run_edits(const PostfixInstance *postfix, const char *scratch,
                      const SetupConfig *wanted, PostconfEdit kind, GError **error)
{
    static const char *const flags[EDIT_COUNT] = {"-e", "-X", "-Me", "-MX"};
    g_autoptr(GPtrArray) changes = setup_config_compare(postfix->config, wanted);
    g_autoptr(GPtrArray) arguments = g_ptr_array_new_with_free_func(g_free);

    g_ptr_array_add(arguments, g_strdup(flags[kind]));
    for (size_t i = 0; i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];
        PostconfEdit its_kind;
        g_autofree char *edit = format_edit(wanted, change, &its_kind);

        if (its_kind == kind && strcmp(change->section, SECTION_SETTINGS) != 0
            && !g_ptr_array_find_with_equal_func(arguments, edit, g_str_equal, NULL))
            g_ptr_array_add(arguments, g_steal_pointer(&edit));
    }
    if (arguments->len == 1)
        return true;
    g_ptr_array_add(arguments, NULL);

    g_autofree char *output =
        run_in(postfix, scratch, "postconf", (const char *const *)arguments->pdata, error);
    g_autofree char *main_cf = g_build_filename(scratch, instance_file_names[FILE_MAIN_CF], NULL);

    backdate(main_cf);
    return output != NULL;
}

static bool check_read_back(const PostfixInstance *postfix, const char *scratch,
                            const SetupConfig *wanted, GError **error)
{
    g_autoptr(SetupConfig) written = read_config(postfix, scratch, error);
    g_autoptr(GPtrArray) changes = written != NULL ? setup_config_compare(written, wanted) : NULL;

    for (size_t i = 0; changes != NULL && i < changes->len; i++) {
        const SetupChange *change = changes->pdata[i];

        if (strcmp(change->section, SECTION_SETTINGS) != 0)
            return fail(error, ERROR_CONFIG,
                        "postconf does not read %s %s as it was written; is it there twice?",
                        change->section, change->name);
    }
    return changes != NULL;
}

/* A failure counts only if the present files pass: an unpacked Postfix may lack postfix-files. */
static bool run_check(const PostfixInstance *postfix, const char *scratch, Reporter reporter,
                      GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autofree char *output = run_in(postfix, scratch, "postfix", WORDS("check"), &cause);

    if (output != NULL)
        return true;
    if (!write_files(scratch, &postfix->files, error))
        return false;
    output = run_in(postfix, scratch, "postfix", WORDS("check"), NULL);
    if (output != NULL)
        return fail(error, ERROR_CONFIG, "the new files fail \"postfix check\": %s",
                    cause->message);
    report_notice(reporter, "warning: \"postfix check\" fails even without these changes: %s",
                  cause->message);
    return true;
}

/* postconf would join what it appends to a last line that has no end. */
static bool write_with_line_ends(const char *scratch, const InstanceFiles *files, GError **error)
{
    g_auto(InstanceFiles) ended = {0};

    for (size_t i = 0; i < FILE_COUNT; i++) {
        Slice text = slice_of_bytes(files->content[i]);
        GString *copy = g_string_new_len((const char *)text.data, (gssize)text.len);

        if (text.len > 0 && !slice_ends_with(text, SLICE_LITERAL("\n")))
            g_string_append_c(copy, '\n');
        ended.content[i] = g_string_free_to_bytes(copy);
    }
    return write_files(scratch, &ended, error);
}

bool instance_edit(const PostfixInstance *postfix, const SetupConfig *wanted, InstanceFiles *result,
                   Reporter reporter, GError **error)
{
    g_autoptr(ScratchFolder) scratch = g_dir_make_tmp("sealwax-setup-XXXXXX", error);

    if (scratch == NULL || !write_with_line_ends(scratch, &postfix->files, error))
        return false;
    for (PostconfEdit kind = 0; kind < EDIT_COUNT; kind++)
        if (!run_edits(postfix, scratch, wanted, kind, error))
            return false;
    return check_read_back(postfix, scratch, wanted, error)
        && instance_files_read(scratch, result, error)
        && run_check(postfix, scratch, reporter, error);
}

/* master(8) holds a lock on this file while it runs. */
pid_t instance_master(const PostfixInstance *postfix)
{
    g_autofree char *path = g_build_filename(postfix->queue, "pid/master.pid", NULL);
    g_autofree char *text = NULL;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool locked = fd >= 0 && flock(fd, LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;

    if (fd >= 0)
        close(fd);
    return locked && g_file_get_contents(path, &text, NULL, NULL)
        ? (pid_t)g_ascii_strtoll(text, NULL, 10)
        : 0;
}
