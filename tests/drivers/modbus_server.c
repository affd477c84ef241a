/* A libmodbus server for the tests. Usage: server tcp | server rtu PORT. Prints its port when ready. */
#include <arpa/inet.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
    int tcp = strcmp(argv[1], "tcp") == 0;
    modbus_t *bus = tcp ? modbus_new_tcp("127.0.0.1", 0) : modbus_new_rtu(argv[argc - 1], 9600, 'N', 8, 1);
    modbus_mapping_t *map = modbus_mapping_new(16, 16, 32, 8);
    uint16_t holding[] = {0, 1211, 0xFFFF, 0x42F2, 0x3333, 0x3333, 0x42F2, 0x0020};
    memcpy(map->tab_registers, holding, sizeof holding);
    map->tab_input_registers[2] = 4242;
    map->tab_input_bits[9] = 1;
    modbus_set_slave(bus, 7);

    if (tcp) {
        struct sockaddr_in address;
        socklen_t size = sizeof address;
        int listener = modbus_tcp_listen(bus, 1);
        if (listener < 0 || getsockname(listener, (struct sockaddr *)&address, &size) < 0) return 1;
        printf("%d\n", ntohs(address.sin_port));
        fflush(stdout);
        modbus_tcp_accept(bus, &listener);
    } else {
        if (modbus_connect(bus) < 0) return 1;
        puts("0");
        fflush(stdout);
    }

    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    for (int length; (length = modbus_receive(bus, request)) >= 0;) {
        if (length > 0) modbus_reply(bus, request, length, map);
        /* What was written shows again elsewhere, so that a test sees it as libmodbus understood it. */
        memcpy(map->tab_input_registers + 4, map->tab_registers + 20, 3 * sizeof(uint16_t));
        map->tab_input_bits[3] = map->tab_bits[3];
    }
    return 0;
}
