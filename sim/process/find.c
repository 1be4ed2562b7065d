/* Finds a program, and checks that it supports LD_PRELOAD. */
#include <link.h>
#include <stdio.h>

#include "sim/process/child.h"

G_DEFINE_QUARK(sim_child_error, sim_child_error)

char *sim_find_helper_file(const char *name)
{
    static const char *const directories[] = {".", "../lib/sipsim"};
    g_autofree char *executable = g_file_read_link("/proc/self/exe", NULL);
    g_autofree char *directory = executable != NULL ? g_path_get_dirname(executable) : NULL;

    for (size_t i = 0; directory != NULL && i < G_N_ELEMENTS(directories); i++) {
        g_autofree char *path = g_build_filename(directory, directories[i], name, NULL);

        if (g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
            return g_canonicalize_filename(path, NULL);
        }
    }
    return NULL;
}

/* Returns an error text or NULL. A non-ELF file is a script, whose interpreter preloads. */
static const char *check_elf_file(FILE *file)
{
    ElfW(Ehdr) header;
    ElfW(Phdr) segment;

    if (fread(&header, sizeof header, 1, file) != 1 ||
        memcmp(header.e_ident, ELFMAG, SELFMAG) != 0) {
        return NULL;
    }
    if (header.e_ident[EI_CLASS] !=
        (sizeof(void *) == sizeof(uint64_t) ? ELFCLASS64 : ELFCLASS32)) {
        return "has a different ELF class (32 or 64 bits) than sipsim";
    }
    if (fseek(file, (long)header.e_phoff, SEEK_SET) == 0) {
        for (unsigned i = 0; i < header.e_phnum && fread(&segment, sizeof segment, 1, file) == 1;
             i++) {
            if (segment.p_type == PT_INTERP) {
                return NULL;
            }
        }
    }
    return "is statically linked; only a dynamically linked program can run on virtual time";
}

char *sim_child_find_program(const char *name, GError **error)
{
    bool is_path = strchr(name, '/') != NULL;
    g_autofree char *path =
        g_str_has_prefix(name, "sipsim-") && !is_path ? sim_find_helper_file(name) : NULL;

    if (path == NULL) {
        path = g_find_program_in_path(name);
    }
    if (path == NULL) {
        const char *cause = !is_path                                ? "is not in PATH"
                            : g_file_test(name, G_FILE_TEST_EXISTS) ? "is not executable"
                                                                    : "does not exist";

        g_set_error(error, SIM_CHILD_ERROR, 0, "the program %s %s", name, cause);
        return NULL;
    }
    FILE *file = fopen(path, "rbe");
    const char *elf_error = file != NULL ? check_elf_file(file) : NULL;

    if (file != NULL) {
        fclose(file);
    }
    if (elf_error != NULL) {
        g_set_error(error, SIM_CHILD_ERROR, 0, "the program %s %s", path, elf_error);
        return NULL;
    }
    return g_canonicalize_filename(path, NULL);
}
