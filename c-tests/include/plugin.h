/* Opens a second copy of the case's LIBRARY half with RTLD_DEEPBIND, as PHP and Julia open theirs. */
#ifndef PLUGIN_H
#define PLUGIN_H
#include "check.h"
#include <dlfcn.h>
#include <sys/sendfile.h>

static inline void *from_plugin(const char *name) {
  static void *plugin;
  if (!plugin) {
    char path[4096] = "";
    CHECK(readlink("/proc/self/exe", path, sizeof path - 16) > 0, "no path to the program");
    strcpy(strrchr(path, '/'), "/libcase.so");
    int from = open(path, O_RDONLY), to = memfd_create("plugin", 0);
    CHECK(sendfile(to, from, NULL, 1 << 30) > 0, "cannot copy the library");
    snprintf(path, sizeof path, "/proc/self/fd/%d", to);
    CHECK(plugin = dlopen(path, RTLD_NOW | RTLD_DEEPBIND), "%s", dlerror());
  }
  return dlsym(plugin, name);
}
#endif
