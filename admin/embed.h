/* A file of the source tree as a string. The Makefile must name it among the object's sources. */
#pragma once

#define EMBED(name, path)      \
    extern const char(name)[]; \
    __asm__(".pushsection .rodata\n" #name ": .incbin \"" path "\"\n.byte 0\n.popsection")
