/* Follows its arguments: `now`, `lazy` and `global` set how to open, a path opens a plugin, `run`
   calls the function of that name in each that is open, and `close` closes them. */
#include "check.h"
#include <dlfcn.h>

int main(int argc, char **argv) {
  void *plugins[16];
  int mode = RTLD_NOW, count = 0;
  for (char **word = argv + 1; word < argv + argc; word++) {
    if (!strcmp(*word, "now")) mode = RTLD_NOW;
    else if (!strcmp(*word, "lazy")) mode = RTLD_LAZY;
    else if (!strcmp(*word, "global")) mode |= RTLD_GLOBAL;
    else if (!strcmp(*word, "run"))
      for (int i = 0; i < count; i++) OK(((int (*)(void))dlsym(plugins[i], "run"))());
    else if (!strcmp(*word, "close"))
      while (count) OK(dlclose(plugins[--count]));
    else CHECK((plugins[count++] = dlopen(*word, mode)), "%s", dlerror());
  }
}
