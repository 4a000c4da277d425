/* Runs a command, and then prints its CPU seconds and its peak memory in KiB. A child starts with
   the peak of its parent, so that must be a small process. */
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

int main(int count, char **arguments) {
    struct rusage usage;
    int status = 1;
    if (count > 1 && fork() == 0) {
        execvp(arguments[1], arguments + 1);
        perror(arguments[1]);
        return 127;
    }
    wait(&status);
    getrusage(RUSAGE_CHILDREN, &usage);
    const long micro = usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
    printf("%f %ld\n", usage.ru_utime.tv_sec + usage.ru_stime.tv_sec + micro / 1e6, usage.ru_maxrss);
    return status != 0;
}
