/* With -DPLUGIN a C++ library whose names are hostile to HTML and terminals, and without it a
 * program that loads ./plugin.so, waits inside it, and unloads it. */
#include "contend.h"

#ifdef PLUGIN
#include <mutex>

namespace shop {
template <class T> struct Till {
    static std::mutex mutex;
    APART static void ring_up(pthread_mutex_t *) {
        std::lock_guard<std::mutex> guard(mutex); /* the template's line */
    }
};
template <class T> std::mutex Till<T>::mutex;
struct script;
} // namespace shop

static pthread_mutex_t hostile __asm__("\"</script><img src=x onerror=document.title='owned'>&amp;\033[2J\"");

extern "C" void visit() {
    using Till = shop::Till<shop::script>;
    contend(Till::mutex.native_handle(), Till::ring_up, 20);
    for (int i = 0; i < 10; i++) pass(&hostile);
    contend(&hostile, pass, 5);
}
#else
#include <dlfcn.h>

int main(void) {
    void *plugin = dlopen("./plugin.so", RTLD_NOW);
    CHECK(plugin);
    ((void (*)(void))dlsym(plugin, "visit"))();
    return dlclose(plugin) || chdir("/");
}
#endif
