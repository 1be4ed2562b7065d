/* A statically linked program, which cannot be hosted. */
int main(void)
{
    return 0;
}
