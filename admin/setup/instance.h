/*
 * One Postfix instance, used through its own commands. They are looked for on PATH, in its
 * command_directory and in /usr/sbin, and get the LD_LIBRARY_PATH of its import_environment. A
 * missing file or command is ERROR_CONFIG, and a command that fails is ERROR_SYSTEM.
 */
#pragma once

#include "admin/reporter.h"
#include "admin/setup/config.h"

#include <sys/types.h>

typedef enum {
    FILE_MAIN_CF,
    FILE_MASTER_CF,
    FILE_COUNT,
} InstanceFile;

extern const char *const instance_file_names[FILE_COUNT];

typedef struct {
    GBytes *content[FILE_COUNT];
} InstanceFiles;

void instance_files_clear(InstanceFiles *files);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(InstanceFiles, instance_files_clear)

bool instance_files_read(const char *folder, InstanceFiles *files, GError **error);

typedef struct {
    char *folder;
    char *queue;
    char *commands;
    char **environment;
    int lock;
    InstanceFiles files; /* these two are as they were at the start */
    SetupConfig *config;
} PostfixInstance;

/* A NULL `folder` is MAIL_CONFIG, or /etc/postfix. It is locked against another setup. */
PostfixInstance *instance_open(const char *folder, GError **error);
void instance_free(PostfixInstance *postfix);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(PostfixInstance, instance_free)

/* Runs a command such as postsuper with "-c FOLDER" and `arguments`, and gives its output. */
char *instance_run(const PostfixInstance *postfix, const char *command,
                   const char *const *arguments, GError **error);

/* The text of the files with the values of `wanted`, made and checked in a temporary folder. */
bool instance_edit(const PostfixInstance *postfix, const SetupConfig *wanted, InstanceFiles *result,
                   Reporter reporter, GError **error);

/* Replaces each file that differs. It keeps its owner and mode. */
bool instance_install(const PostfixInstance *postfix, const InstanceFiles *files, GError **error);

pid_t instance_master(const PostfixInstance *postfix); /* 0 if Postfix is not running */
